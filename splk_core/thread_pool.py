"""A pool of threads that share a caller's work, but that the caller never has to wait for to start.

A thread can have a stack and still die for want of memory before its first call. `threading.Thread.start` then waits
for ever, and so does every pool built on it. These threads are started without waiting for them.
"""

import _thread
import mmap
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from queue import SimpleQueue

MOST_THREADS = 256
# For a thread's stack, its heap and BLAS's buffers. The C libraries end the process if they cannot have theirs.
ROOM_BYTES = 256 * 2**20


class _PoolThread:
    """A thread that is kept for reuse, since a fit has hundreds of parallel steps of a few milliseconds each."""

    def __init__(self) -> None:
        self.started = self.running = False
        self.tasks: SimpleQueue[Callable[[], None] | None] = SimpleQueue()

    def run(self) -> None:
        self.running = True
        try:
            while task := self.tasks.get():
                task()
                del task  # An idle thread holds on to nobody's arrays.
        finally:
            self.running = False


_idle: list[_PoolThread] = []


@contextmanager
def offer_to_threads(task: Callable[[], None], threads: int) -> Iterator[None]:
    """Offer the task to at most `threads` threads. Each may run it late, even after the block, or never."""
    borrowed = []
    try:
        # No thread may be idle, memory may be short, and some Pythons start no thread once the main one has ended.
        with suppress(IndexError, OSError, MemoryError, RuntimeError):
            for _ in range(threads):
                borrowed.append(thread := _idle.pop())
                if len(borrowed) == 1 or not thread.started:
                    mmap.mmap(-1, ROOM_BYTES, access=mmap.ACCESS_COPY).close()
                if not thread.started:
                    _thread.start_new_thread(thread.run, ())
                    thread.started = True
                thread.tasks.put(task)
        yield
    finally:
        for thread in reversed(borrowed):
            if thread.started and not thread.running:  # It is dead, or too slow to tell.
                thread.tasks.put(None)
                thread = _PoolThread()
            _idle.append(thread)


def _begin_without_threads() -> None:
    _idle[:] = [_PoolThread() for _ in range(MOST_THREADS)]


_begin_without_threads()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_begin_without_threads)
