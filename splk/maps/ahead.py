"""Results in order, of which other threads work out the next few while the caller uses one."""

from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import Future, wait
from queue import SimpleQueue
from typing import TypeVar

from splk_core.thread_pool import offer_to_threads

T = TypeVar("T")


def worked_ahead(work: Callable[[int], T], count: int, threads: int) -> Generator[T, None, None]:
    """The caller does itself what no thread has begun, so it never waits for one that had no memory to start."""
    offered: SimpleQueue[tuple[int, Future[T]] | None] = SimpleQueue()
    started: deque[tuple[int, Future[T]]] = deque()

    def assist() -> None:
        while offer := offered.get():
            if offer[1].set_running_or_notify_cancel():
                try:
                    offer[1].set_result(work(offer[0]))
                except BaseException as error:
                    offer[1].set_exception(error)

    def oldest() -> T:
        index, future = started.popleft()
        return work(index) if future.cancel() else future.result()

    with offer_to_threads(assist, threads):
        try:
            for index in range(count):
                started.append((index, Future()))
                offered.put(started[-1])
                if len(started) > 2 * threads:
                    yield oldest()
            while started:
                yield oldest()
        finally:
            running = [future for _, future in started if not future.cancel()]
            for _ in range(threads):
                offered.put(None)
            wait(running)
