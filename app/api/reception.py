"""What every request goes through: it gets an id and a place, and leaves a measurement and a log line."""

import asyncio
import logging
import random
import re
import time
from collections.abc import Awaitable
from functools import lru_cache
from urllib.parse import quote

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.api.problems import problem
from app.api.service import Service
from app.api.shortcut import Shortcut
from app.errors import BusyError
from app.logs import log_quickly, tagged

ID_HEADER = b"x-request-id"
_NO_SNIFFING = (b"x-content-type-options", b"nosniff")
_PLAIN_ID = re.compile(rb"[\w.:-]{1,128}")
# Called by monitors all day, and most needed under load: never refused, and logged only if they fail.
_PROBES = ("/healthz", "/readyz", "/metrics", "/v2/health/live", "/v2/health/ready")

logger = logging.getLogger("app.requests")


class Reception:
    def __init__(self, app: ASGIApp, service: Service, shortcut: Shortcut) -> None:
        self._app = app
        self._service = service
        self._shortcut = shortcut
        self._prefix = service.settings.root_path
        self._probes = {*_PROBES, *(self._prefix + path for path in _PROBES)}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        # Unlike uvicorn's `root_path`, this works whether or not the gateway strips the prefix.
        scope["root_path"] = self._prefix
        started, request_id, status = time.perf_counter(), _request_id(scope), 0
        places = 0 if scope["method"] == "GET" and scope["path"] in self._probes else 1
        scope["request_id"] = request_id.decode()

        def reply(message: Message) -> Awaitable[None]:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message["headers"], (ID_HEADER, request_id), _NO_SNIFFING]
            return send(message)

        try:
            self._service.requests.take(places)
        except BusyError as error:
            await problem(scope, 503, str(error))(scope, receive, reply)
        else:
            try:
                unanswered: Receive | None = receive
                if scope["method"] == "POST":
                    unanswered = await self._shortcut.answer(scope, receive, reply)
                if unanswered:
                    with tagged(request_id=scope["request_id"]):
                        await self._app(scope, unanswered, reply)
            except asyncio.CancelledError:
                if status or not self._service.stopping:
                    raise
                await problem(scope, 503, "The server is stopping. Send the request again.")(
                    scope, receive, reply
                )
            except Exception:  # The framework has answered with 500, or the server closes a half-sent reply.
                with tagged(request_id=scope["request_id"]):
                    logger.exception("The request failed")
            finally:
                self._service.requests.release(places)
        seconds = time.perf_counter() - started
        self._service.metrics.count_request(scope, status, seconds)
        if status != 200 or places:
            _log(scope, status, seconds)


def _request_id(scope: Scope) -> bytes:
    for name, value in scope["headers"]:
        if name == ID_HEADER and _PLAIN_ID.fullmatch(value):
            return value
    return b"%032x" % random.getrandbits(128)


def _log(scope: Scope, status: int, seconds: float) -> None:
    """No header and no query, where a key may stand."""
    if not logger.isEnabledFor(logging.INFO):
        return
    method, path = scope["method"], _printable(scope["path"][:300])
    fields = {
        "request_id": scope["request_id"],
        "method": method,
        "path": path,
        "status": status,
        "seconds": round(seconds, 6),
        "client": (scope.get("client") or [None])[0],
        "scheme": scope["scheme"],
    }
    log_quickly(logger, f"{method} {path} {status}", fields)


@lru_cache(maxsize=1024)
def _printable(path: str) -> str:
    return quote(path, errors="replace")
