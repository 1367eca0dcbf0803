"""Routes that read the database take turns in each API process.

Their threads hold the interpreter for most of their time. The event loop gets it back at once from one of them, but
must queue for it among many, and then every prediction is late.
"""

from collections.abc import AsyncIterator
from typing import Any

import anyio
from anyio.lowlevel import RunVar
from fastapi import Depends


def _one_at_a_time(name: str) -> Any:
    turns: RunVar[anyio.Semaphore] = RunVar(name)  # one for each event loop

    async def take_turn() -> AsyncIterator[None]:
        if (turn := turns.get(None)) is None:
            turns.set(turn := anyio.Semaphore(1))
        async with turn:
            yield

    return Depends(take_turn, scope="function")


# A long list does not keep a look at one job waiting.
LISTS, ITEMS = [_one_at_a_time("lists")], [_one_at_a_time("items")]
