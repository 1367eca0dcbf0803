"""The commonest request, a few points in JSON, answered without the framework.

The framework's layers cost ten times what such a point does. The short cut only ever says yes: whatever it is not
sure of, and whatever fails, goes on to the route, which gives the same answer or explains the fault.
"""

import asyncio
import re
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import orjson
from fastapi import HTTPException, Request
from starlette.routing import Route
from starlette.types import Message, Receive, Scope, Send

from app.api.access import may_predict
from app.api.formats import VERSION_HEADER, accepted_format
from app.api.gathering import MOST_BYTES, is_small
from app.api.parameters import Predicting
from app.api.service import Service
from app.api.spools import Body
from app.errors import ServiceError
from app.usecases.serving import Choice, Served
from splk.formats import JsonRows
from splk.models import Question, Rows, read_points
from splk.results import to_json
from splk.table import ReadOptions
from splk_core import SplkError

# Of all headers, only these bear on access or on the answer.
_HEEDED = {b"host", b"origin", b"sec-fetch-site", b"authorization", b"accept", b"content-type"}
_ASKING = {"version", "include_noise", "quantiles", "threshold", "format"}
_JSON = (b"content-type", b"application/json")
_PLAINLY = ReadOptions()
_VERSION = VERSION_HEADER.lower().encode()


class _Head(NamedTuple):
    """What the line and the headers of an allowed request ask for."""

    choice: Choice
    question: Question


class Shortcut:
    def __init__(self, service: Service, route: Route) -> None:
        self._service = service
        self._route = route
        self._path = re.compile(f"(?:{re.escape(service.settings.root_path)})?{route.path_regex.pattern[1:]}")
        self._head = lru_cache(maxsize=1024)(self._read_head)

    async def answer(self, scope: Scope, receive: Receive, send: Send) -> Receive | None:
        """None if it has answered. Or else, what the route must receive the request from."""
        heeded, length = [], b""
        for header in scope["headers"]:
            if header[0] in _HEEDED:
                heeded.append(header)
            elif header[0] == b"content-length":
                length = header[1]
        service, query = self._service, scope["query_string"]
        if not length.isdigit() or int(length) + len(query) > min(
            MOST_BYTES, service.settings.max_json_bytes
        ):
            return receive
        head = self._head(scope["app"], scope["path"], query, tuple(heeded))
        if head is None or (served := service.cache.at_hand(head.choice)) is None:
            return receive
        try:
            async with asyncio.timeout(service.settings.body_timeout_seconds):
                message = await receive()
        except TimeoutError:
            return _time_out
        try:
            X = None if message.get("more_body") else self._points(message["body"], served, head.question)
            answer = None if X is None else await service.gatherer.answer(served, head.question, X)
        except Exception:
            answer = None
        if answer is None:
            return _replaying(message, receive)
        service.points.add(len(answer))
        scope["route"] = self._route
        text = to_json(answer, served.heading)
        headers = [_JSON, (b"content-length", b"%d" % len(text)), (_VERSION, b"%d" % served.version)]
        await send({"type": "http.response.start", "status": 200, "headers": headers})
        await send({"type": "http.response.body", "body": text})
        return None

    def _points(self, body: bytes, served: Served, question: Question) -> np.ndarray | None:
        document, limits = orjson.loads(body), self._service.query_limits
        rows = document.pop("X")
        if document or type(rows) is not list or not is_small(served, question, len(rows), body):
            return None
        question.check_size(len(rows), limits.rows)
        points = read_points(served.model, Rows(JsonRows(rows), _PLAINLY, limits))
        return None if points.warnings or points.new_labels else points.X

    def _read_head(
        self, application: object, path: str, query: bytes, headers: tuple[tuple[bytes, bytes], ...]
    ) -> _Head | None:
        if (found := self._path.fullmatch(path)) is None:
            return None
        request = Request({"type": "http", "method": "POST", "app": application, "headers": list(headers)})
        try:
            may_predict.check(request)
            given = Predicting.of(Body(query))
            question = given.question()
        except (HTTPException, ServiceError, SplkError):
            return None
        is_form = "multipart" in request.headers.get("content-type", "").lower()
        if is_form or not given.model_fields_set <= _ASKING or not given.is_plain(accepted_format(request)):
            return None
        return _Head(Choice(found["model_id"], given.version), question)


def _replaying(message: Message, receive: Receive) -> Receive:
    unread = [message]

    async def replay() -> Message:
        return unread.pop() if unread else await receive()

    return replay


async def _time_out() -> Message:
    raise TimeoutError
