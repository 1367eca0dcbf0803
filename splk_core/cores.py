"""Spreading work over cores.

The engine runs its own threads over code that releases the GIL, and holds BLAS to one thread meanwhile. Work is
cut into the same pieces on any number of cores, so the number of cores never changes a result.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS before the controller lists the libraries)
from threadpoolctl import ThreadpoolController

from splk_core.errors import InputError
from splk_core.thread_pool import offer_to_threads

T = TypeVar("T")
R = TypeVar("R")

_lock = threading.Lock()
_limit: Any = None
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
    failure: BaseException | None = None
    helping: list[threading.Lock] = []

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

    def assist() -> None:
        """Reporting a failure and letting the caller go take no memory, so they cannot fail."""
        nonlocal failure
        busy = threading.Lock()
        busy.acquire()
        try:
            helping.append(busy)
            take_turns()
        except BaseException as error:
            failure = error
        finally:
            busy.release()

    # The caller works too, and waits only for those that have begun. Any that come later find nothing to do.
    with offer_to_threads(assist, min(cores, len(items)) - 1):
        try:
            take_turns()
        finally:
            for busy in helping:
                busy.acquire()
    if failure is not None:
        raise failure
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

    OpenBLAS has one setting for the process. threadpoolctl reserves it for the thread that changed it, until that
    thread leaves a `with` block. Callers come and go in any order, so each leaves such a block at once.
    """
    global _callers, _limit
    with _lock:
        if _callers == 0:
            _limit = _controller().limit(limits=1)
            with _controller().limit(limits=1):
                pass
        _callers += 1
    try:
        yield
    finally:
        with _lock:
            _callers -= 1
            if _callers == 0:
                with _limit:  # Leaving it restores what the first caller found.
                    pass


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")
