"""What every request goes through: it gets an id and a place, and leaves a measurement and a log line."""

import logging
import random
import re
import time
from urllib.parse import quote

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.api.problems import problem
from app.api.service import Service
from app.errors import BusyError
from app.logs import tagged

ID_HEADER = b"x-request-id"
_PLAIN_ID = re.compile(rb"[\w.:-]{1,128}")
# Called by monitors all day, and most needed under load: never refused, and logged only if they fail.
_PROBES = ("/healthz", "/readyz", "/metrics", "/v2/health/live", "/v2/health/ready")

logger = logging.getLogger("app.requests")


class Reception:
    def __init__(self, app: ASGIApp, service: Service) -> None:
        self._app = app
        self._service = service
        self._prefix = service.settings.root_path
        self._probes = {*_PROBES, *(self._prefix + path for path in _PROBES)}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        # Unlike uvicorn's `root_path`, this works whether or not the gateway strips the prefix.
        scope["root_path"] = self._prefix
        started, request_id, status = time.perf_counter(), _request_id(scope), 0
        is_probe = scope["path"] in self._probes and scope["method"] == "GET"

        async def reply(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                added = [(ID_HEADER, request_id), (b"x-content-type-options", b"nosniff")]
                message["headers"] = [*message["headers"], *added]
            await send(message)

        with tagged(request_id=request_id.decode()):
            try:
                await self._admit(scope, receive, reply, places=0 if is_probe else 1)
            except BusyError as error:
                await problem(scope, 503, str(error))(scope, receive, reply)
            except Exception:
                logger.exception("The request failed")
                if not status:  # or else the server closes the connection on the half-sent reply
                    detail = f"The service failed unexpectedly. Look for {request_id.decode()} in its log."
                    await problem(scope, 500, detail)(scope, receive, reply)
            seconds = time.perf_counter() - started
            self._service.metrics.count_request(scope, status, seconds)
            if status != 200 or not is_probe:
                _log(scope, status, seconds)

    async def _admit(self, scope: Scope, receive: Receive, send: Send, places: int) -> None:
        self._service.requests.take(places)
        try:
            await self._app(scope, receive, send)
        finally:
            self._service.requests.release(places)


def _request_id(scope: Scope) -> bytes:
    for name, value in scope["headers"]:
        if name == ID_HEADER and _PLAIN_ID.fullmatch(value):
            return value
    return b"%032x" % random.getrandbits(128)


def _log(scope: Scope, status: int, seconds: float) -> None:
    """No header and no query, where a key may stand."""
    method, path = scope["method"], quote(scope["path"][:300], errors="replace")
    fields = {
        "method": method,
        "path": path,
        "status": status,
        "seconds": round(seconds, 6),
        "client": (scope.get("client") or [None])[0],
        "scheme": scope["scheme"],
    }
    logger.info("%s %s %d", method, path, status, extra=fields)
