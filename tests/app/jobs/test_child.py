"""The ways in which a compute process fails, and what its job then says."""

import errno
import mmap
import signal
import subprocess
import sys
import threading
from contextlib import closing

import psutil
import pytest

from app.jobs.compute import Compute, TaskFailedError
from app.jobs.faults import explain_death, explain_fault
from app.settings import Settings
from tests.app.calls import ok, training_body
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


@pytest.mark.parametrize("backend", ["sqlite"], indirect=True)
@pytest.mark.parametrize(
    ("broken_numpy", "cause"),
    [
        ("raise ImportError('too old')", "cannot load the engine: ImportError: too old.*reinstall"),
        ("import ctypes; ctypes.string_at(0)", "crashed with SIGSEGV.*reinstall"),
        ("import os; os._exit(7)", r"\(exit code 7\).*log"),
    ],
    ids=["error", "crash", "exit"],
)
def test_a_broken_installation_is_not_blamed_on_memory(
    api, database, tmp_path, monkeypatch, broken_numpy, cause
):
    job_id = ok(api(database.full_url).post("/models", json=training_body()), 202)["job_id"]
    (tmp_path / "numpy.py").write_text(
        f"import resource; resource.setrlimit(resource.RLIMIT_CORE, (0, 0))\n{broken_numpy}"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=":")
    with (
        closing(Compute(Settings(), database)) as compute,
        pytest.raises(TaskFailedError, match=cause) as failure,
    ):
        compute.run(job_id, "start", [])
    assert "memory" not in str(failure.value)


def test_only_a_kill_and_a_starved_thread_point_to_memory():
    codes = [-signal.SIGKILL, errno.ENOMEM, -signal.SIGTERM, -signal.SIGXCPU, -signal.SIGILL, 1]
    assert ["memory" in explain_death(code, 3) for code in codes] == [True, True, False, False, False, False]
