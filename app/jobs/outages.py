"""An outage of the database delays a job; it never fails one."""

import time
from collections.abc import Callable
from typing import TypeVar

from app.errors import DatabaseAwayError

T = TypeVar("T")
RETRY_SECONDS = 1.0


def outlast_outage(action: Callable[[], T]) -> T:
    while True:
        try:
            return action()
        except DatabaseAwayError:
            time.sleep(RETRY_SECONDS)
