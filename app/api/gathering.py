"""Small predictions, made on the event loop. Those that arrive together share one call of the engine.

A call costs as much as some twenty points, and a point's result does not depend on its companions.
"""

import asyncio
from contextlib import suppress

import numpy as np

from app.usecases.serving import Served
from splk.models import Answer, Question, answer_points

# A request may cost about as much as the call itself. Any other goes to a runner.
MOST_SECONDS = 0.0004
MOST_BYTES = 2048
ALONE = 4  # times as much for a request that has the server to itself, which a runner would only slow down
QUANTILE_SECONDS = 0.00003
TEXT_SECONDS = 0.00002  # for each string in the body, which may be a date

_Waiting = list[tuple[np.ndarray, asyncio.Future[Answer]]]


def is_small(served: Served, question: Question, points: int, body: bytes = b"", scale: int = 1) -> bool:
    """Details are never small, since the first of them builds a search tree of all the rows."""
    # Each takes a search, at ten times the cost.
    if question.quantiles and served.model.options.family == "count":
        return False
    extras = len(question.quantiles) * QUANTILE_SECONDS + body.count(b'"') // 2 * TEXT_SECONDS
    return points * served.point_seconds + extras <= scale * MOST_SECONDS and not question.details


class Gatherer:
    def __init__(self) -> None:
        self._waiting: dict[tuple[Served, Question, asyncio.AbstractEventLoop], _Waiting] = {}

    def answer(self, served: Served, question: Question, X: np.ndarray) -> asyncio.Future[Answer]:
        """No request waits for others to come: the call is made as soon as the loop has read what is there."""
        loop = asyncio.get_running_loop()
        key, future = (served, question, loop), loop.create_future()
        if (waiting := self._waiting.get(key)) is None:
            waiting = self._waiting[key] = []
            loop.call_soon(lambda: _answer_all(served, question, self._waiting.pop(key)))
        waiting.append((X, future))
        return future


def _answer_all(served: Served, question: Question, waiting: _Waiting) -> None:
    waiting = [(X, future) for X, future in waiting if not future.done()]
    if len(waiting) > 1:
        # After an error or a warning each is answered alone, so that only the one at fault gets it.
        with suppress(Exception):
            whole = answer_points(served.model, np.concatenate([X for X, _ in waiting]), question, 1)
            if not whole.warnings:
                start = 0
                for X, future in waiting:
                    future.set_result(whole.part(slice(start, start := start + len(X))))
                return
    for X, future in waiting:
        try:
            future.set_result(answer_points(served.model, X, question, 1))
        except Exception as error:
            future.set_exception(error)
