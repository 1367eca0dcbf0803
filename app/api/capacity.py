"""Bounds on what the server holds. Beyond them a request is refused at once, not queued."""

from app.errors import BusyError
from app.ledger import Column


class Quota:
    """For all the server's processes together. In each, only the event loop's thread may touch it."""

    def __init__(self, used: Column, limit: int, what: str) -> None:
        self._used = used
        self._limit = limit
        self._what = what

    def take(self, amount: int = 1) -> None:
        if amount and self._used.total() + amount > self._limit:
            raise BusyError(
                f"The service is at its limit of {self._limit:,} {self._what}. Try again shortly."
            )
        self._used.add(amount)

    def release(self, amount: int = 1) -> None:
        self._used.add(-amount)
