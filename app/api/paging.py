"""The query parameters of every list."""

from typing import Annotated

from fastapi import Query

DEFAULT_LIMIT = 100
_CURSOR = "The `next` of the page before."

Limit = Annotated[int, Query(ge=1, le=1000, description="The most items in a page.")]
IdCursor = Annotated[str | None, Query(pattern="^[0-9a-f]{32}$", description=_CURSOR)]
NumberCursor = Annotated[str | None, Query(pattern="^[0-9]{1,9}$", description=_CURSOR)]
