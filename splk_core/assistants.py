"""Threads that help a caller with its work, and that it never depends on.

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


class _Assistant:
    """A thread that stays: a fit spreads hundreds of steps of a few milliseconds, too short to start threads for."""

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


_idle: list[_Assistant] = []


@contextmanager
def assisted(task: Callable[[], None], threads: int) -> Iterator[None]:
    """Offer the task to up to so many threads. Each may run it late, even after the block, or never."""
    borrowed = []
    try:
        # No assistant may be idle, memory may be short, and some Pythons start no thread once the main one has ended.
        with suppress(IndexError, OSError, MemoryError, RuntimeError):
            for _ in range(threads):
                borrowed.append(assistant := _idle.pop())
                if len(borrowed) == 1 or not assistant.started:
                    mmap.mmap(-1, ROOM_BYTES, access=mmap.ACCESS_COPY).close()
                if not assistant.started:
                    _thread.start_new_thread(assistant.run, ())
                    assistant.started = True
                assistant.tasks.put(task)
        yield
    finally:
        for assistant in reversed(borrowed):
            if assistant.started and not assistant.running:  # It is dead, or too slow to tell.
                assistant.tasks.put(None)
                assistant = _Assistant()
            _idle.append(assistant)


def _begin_without_threads() -> None:
    _idle[:] = [_Assistant() for _ in range(MOST_THREADS)]


_begin_without_threads()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_begin_without_threads)
