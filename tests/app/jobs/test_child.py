"""The ways other than MemoryError in which a limit on memory shows."""

import mmap
import threading

import pytest

from app.jobs.child import explain_fault

MORE_THAN_ADDRESSES = 2**60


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
