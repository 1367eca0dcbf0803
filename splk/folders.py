"""Private folders in TMPDIR, for libraries that must have files with names.

A process holds a lock on each folder that it uses. So those of a process that was killed can be told, and removed.
"""

import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_PREFIX = "splk-private_"


@contextmanager
def private_folder() -> Iterator[Path]:
    remove_abandoned_folders()
    while True:
        with tempfile.TemporaryDirectory(prefix=_PREFIX) as folder, _locked(folder) as is_ours:
            if is_ours and os.path.isdir(folder):  # Or else another process took it for abandoned just now.
                yield Path(folder)
                return


def remove_abandoned_folders() -> None:
    if sys.platform == "win32":
        return
    with suppress(OSError):
        for folder in Path(tempfile.gettempdir()).glob(f"{_PREFIX}*"):
            with suppress(OSError), _locked(folder, without_locks=False) as is_free:
                if is_free:
                    shutil.rmtree(folder)


@contextmanager
def _locked(folder: str | Path, without_locks: bool = True) -> Iterator[bool]:
    """Gives whether the lock was got. On a system that has no such locks, it gives `without_locks`."""
    if sys.platform == "win32":
        yield without_locks
        return
    import fcntl

    descriptor, got = None, without_locks
    try:
        descriptor = os.open(folder, os.O_RDONLY | os.O_NOFOLLOW)
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        got = True
    except (BlockingIOError, FileNotFoundError):
        got = False
    except OSError:
        pass
    try:
        yield got
    finally:
        if descriptor is not None:
            os.close(descriptor)
