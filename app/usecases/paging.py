"""One page of a list."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class Page(Generic[T]):
    items: list[T]
    next: str | None


def cut_page(rows: Sequence[T], limit: int, cursor_of: Callable[[T], str]) -> Page[T]:
    """Make a page from up to limit + 1 rows; the extra one tells that another page follows."""
    return Page(list(rows[:limit]), cursor_of(rows[limit - 1]) if len(rows) > limit else None)
