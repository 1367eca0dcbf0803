"""An outage of the database delays a job; it never fails one."""

import time
from collections.abc import Callable
from typing import TypeVar

from app.errors import DatabaseAwayError
from app.storage.database import translated_errors

T = TypeVar("T")
RETRY_SECONDS = 1.0


def outlast_outage(action: Callable[[], T], *also: type[Exception]) -> T:
    """Repeat the action while the database is away, or while it raises one of the further errors."""
    passing: tuple[type[Exception], ...] = (DatabaseAwayError, *also)
    while True:
        try:
            with translated_errors():
                return action()
        except passing:
            time.sleep(RETRY_SECONDS)
