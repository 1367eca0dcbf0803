"""The ways other than MemoryError in which a limit on memory shows."""

import errno
import mmap
import subprocess
import sys
import threading

import psutil
import pytest

from app.jobs.child import explain_fault
from tests.app.processes import PATIENCE

MORE_THAN_ADDRESSES = 2**60
STARVE_A_THREAD = """
import os, resource, threading, time
from app.logs import configure_logging
from app.starvation import exit_when_a_thread_starves

configure_logging()
exit_when_a_thread_starves()
threads = len(os.listdir("/proc/self/task"))
threading.Thread().start()  # the C library keeps its stack for the next
while len(os.listdir("/proc/self/task")) > threads:
    time.sleep(0.01)
resource.setrlimit(resource.RLIMIT_DATA, (1, 1))
threading.Thread().start()
"""


def test_a_refused_mapping_is_a_lack_of_memory_and_not_of_a_folder(tmp_path):
    with pytest.raises(OSError, match="memory") as refused:
        mmap.mmap(-1, MORE_THAN_ADDRESSES)
    assert "out of memory" in explain_fault(refused.value)
    with pytest.raises(FileNotFoundError) as refused:
        (tmp_path / "absent" / "file").touch()
    assert "TMPDIR" in explain_fault(refused.value)


def test_a_thread_without_room_for_its_stack_is_a_lack_of_memory():
    usual = threading.stack_size(MORE_THAN_ADDRESSES)
    try:
        with pytest.raises(RuntimeError) as refused:
            threading.Thread().start()
    finally:
        threading.stack_size(usual)
    assert "out of memory" in explain_fault(refused.value)
    assert "unexpectedly" in explain_fault(RuntimeError("another"))


@pytest.mark.skipif(not psutil.LINUX, reason="the memory cap needs Linux")
def test_a_thread_with_a_stack_and_nothing_more_ends_the_process_instead_of_hanging_it():
    command = [sys.executable, "-c", STARVE_A_THREAD]
    ended = subprocess.run(command, timeout=PATIENCE, check=False, capture_output=True, text=True)
    assert "no memory to start a thread" in ended.stderr
    assert ended.returncode == errno.ENOMEM
