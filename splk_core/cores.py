"""Spreading work over cores.

The engine runs its own threads over code that releases the GIL, and holds BLAS to one thread meanwhile. Work is
cut into the same pieces on any number of cores, so the number of cores never changes a result.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS before the controller lists the libraries)
from threadpoolctl import ThreadpoolController

from splk_core.errors import InputError

T = TypeVar("T")
R = TypeVar("R")

MOST_THREADS = 256

_lock = threading.Lock()
_held = ExitStack()
_callers = 0


def count_cores(cores: int | None) -> int:
    """The number asked for, or else all that this process may use."""
    if cores is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if cores < 1:
        raise InputError(f"cores is {cores}. Give 1 or more, or None for all.")
    return cores


def spread(work: Callable[[T], R], items: Iterable[T], cores: int) -> list[R]:
    """Apply work to every item on up to so many threads. Results keep the order of the items."""
    items = list(items)
    if cores == 1 or len(items) <= 1:
        return [work(item) for item in items]
    results: list[Any] = [None] * len(items)
    waiting = deque(enumerate(items))

    def take_turns() -> None:
        try:
            while True:
                try:
                    index, item = waiting.popleft()
                except IndexError:
                    return
                results[index] = work(item)
        finally:
            waiting.clear()  # After an error, nobody starts on more.

    # The caller works too, so the work gets done even if every thread of the pool is busy elsewhere.
    assistants = []
    with suppress(RuntimeError):  # Pools take no work once the main thread has ended.
        for _ in range(min(cores, len(items)) - 1):
            assistants.append(_pool().submit(take_turns))
    try:
        take_turns()
    finally:
        started = [assistant for assistant in assistants if not assistant.cancel()]
        wait(started)
    for assistant in started:
        assistant.result()
    return results


def side_by_side(first: Callable[[], T], second: Callable[[], R], cores: int) -> tuple[T, R]:
    """The results of two calls, made at once if there is a core for each."""
    results: list[Any] = spread(lambda call: call(), [first, second], cores)
    return results[0], results[1]


def sum_over(work: Callable[[T], tuple[Any, ...]], items: Iterable[T], cores: int) -> tuple[Any, ...]:
    """The sums of work's results, position by position, added in the order of the items."""
    return tuple(map(sum, zip(*spread(work, items, cores), strict=True)))


def chunks(rows: int, size: int) -> list[slice]:
    """Consecutive slices of at most `size` rows."""
    return [slice(start, min(start + size, rows)) for start in range(0, rows, size)]


@contextmanager
def serial_blas() -> Iterator[None]:
    """Hold BLAS to one thread while any caller, on any thread, is inside.

    OpenBLAS has one setting for the process, and threadpoolctl lets only the thread that limited it restore it.
    Callers come and go in any order, so a thread of its own does both.
    """
    global _callers
    with _lock:
        if _callers == 0:
            _held.enter_context(_limit_kept_by_a_thread())
        _callers += 1
    try:
        yield
    finally:
        with _lock:
            _callers -= 1
            if _callers == 0:
                _held.close()


@contextmanager
def _limit_kept_by_a_thread() -> Iterator[None]:
    limited, released = threading.Event(), threading.Event()

    def keep() -> None:
        try:
            with _controller().limit(limits=1):
                limited.set()
                released.wait()
        finally:
            limited.set()

    keeper = threading.Thread(target=keep, daemon=True)
    try:
        keeper.start()
    except RuntimeError:  # Some Pythons start no thread once the main one has ended.
        with _controller().limit(limits=1):
            yield
        return
    try:
        limited.wait()
        yield
    finally:
        released.set()
        keeper.join()


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@cache
def _pool() -> ThreadPoolExecutor:
    """Threads that stay: a fit spreads hundreds of steps of a few milliseconds, too short to start threads for."""
    return ThreadPoolExecutor(MOST_THREADS, "splk")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)
