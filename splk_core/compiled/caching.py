"""Numba's cache of compiled loops, keyed by all the source in this folder.

Numba's own key is the one file that defines a loop. After an upgrade that changed only a file which the loop calls
into, it would go on running the old code.
"""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba import njit
from numba.core.caching import FunctionCache, IndexDataCacheFile

_SOURCE = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))))


class _FolderCache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = IndexDataCacheFile(self.cache_path, self._impl.filename_base, _SOURCE.digest())

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(OSError):  # On a full disk, the loop runs all the same.
            super().save_overload(signature, result)


def compiled(function: Callable[..., Any]) -> Any:
    """No fastmath: reordered sums would make results depend on the compiler's mood and the loop's length."""
    loop = njit(nogil=True, error_model="numpy")(function)
    with suppress(RuntimeError):  # No folder can be written, so each process compiles for itself.
        loop._cache = _FolderCache(function)
    return loop
