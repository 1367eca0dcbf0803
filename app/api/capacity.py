"""Bounds on the work in hand. Beyond them a request is refused at once, not queued.

Only the event loop's thread touches the counts.
"""

import asyncio
import contextvars
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from app.errors import BusyError

T = TypeVar("T")


class Quota:
    def __init__(self, limit: int, what: str) -> None:
        self.used = 0
        self._limit = limit
        self._what = what

    def take(self, amount: int = 1) -> None:
        if self.used + amount > self._limit:
            raise BusyError(
                f"The service is at its limit of {self._limit:,} {self._what}. Try again shortly."
            )
        self.used += amount

    def release(self, amount: int = 1) -> None:
        self.used -= amount


class Lane:
    """Threads off the event loop, with a bounded queue before them."""

    def __init__(self, threads: int, places: Quota) -> None:
        self._threads = ThreadPoolExecutor(threads, "compute")
        self._places = places

    async def run(self, work: Callable[[], T]) -> T:
        self._places.take()
        try:
            context = contextvars.copy_context()  # for the request's id in the log
            return await asyncio.get_running_loop().run_in_executor(self._threads, context.run, work)
        finally:
            self._places.release()
