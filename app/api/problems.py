"""Every error as an RFC 9457 problem."""

import errno
import logging
from collections.abc import Mapping, Sequence
from functools import partial
from http import HTTPStatus
from typing import Any

import orjson
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.types import Scope

import splk_core
from app import errors
from splk import errors as data_errors

MEDIA_TYPE = "application/problem+json"
PLAIN_JSON = "application/json"
MAX_DETAIL = 2000
STATUSES: dict[type[Exception], int] = {
    errors.UnreadableError: 400,
    data_errors.UnreadableError: 400,
    splk_core.ModelFileError: 400,
    errors.NotFoundError: 404,
    errors.ConflictError: 409,
    errors.TooLargeError: 413,
    data_errors.LimitError: 413,
    errors.InvalidError: 422,
    data_errors.ContentError: 422,
    splk_core.InputError: 422,
    errors.QueueFullError: 429,
    errors.CorruptError: 500,
    errors.BusyError: 503,
    errors.DatabaseAwayError: 503,
    errors.StorageFullError: 507,
}
RETRY_AFTER = {429: "10", 503: "2"}

logger = logging.getLogger(__name__)


class Problem(BaseModel):
    type: str = "about:blank"
    title: str
    status: int
    detail: str


def documented(media_type: str) -> dict[int | str, dict[str, Any]]:
    """For the OpenAPI document. Without a 4XX entry, FastAPI would describe its own shape of 422."""
    return {
        statuses: {
            "description": description,
            "content": {media_type: {"schema": Problem.model_json_schema()}},
        }
        for statuses, description in {
            "4XX": "The request is refused; `detail` names the cause and the remedy.",
            "5XX": "Overloaded or without a database (503), out of disk (507), or corrupt data (500).",
        }.items()
    }


def problem(scope: Scope, status: int, detail: str, headers: Mapping[str, str] | None = None) -> Response:
    if len(detail) > MAX_DETAIL:  # it may quote the request
        detail = f"{detail[: MAX_DETAIL // 2]} ... {detail[-MAX_DETAIL // 2 :]}"
    detail = detail.encode(errors="replace").decode()
    body = Problem(title=HTTPStatus(status).phrase, status=status, detail=detail).model_dump()
    media_type = MEDIA_TYPE
    if f"{scope.get('path', '')}/".removeprefix(scope.get("root_path", "")).startswith("/v2/"):
        # Clients of the Open Inference Protocol look there, and KServe's only in plain JSON.
        body["error"], media_type = detail, PLAIN_JSON
    response = Response(orjson.dumps(body), status, headers, media_type)
    if status in RETRY_AFTER:
        response.headers["Retry-After"] = RETRY_AFTER[status]
    return response


def describe_faults(faults: Sequence[Mapping[str, Any]]) -> str:
    """Pydantic's first few complaints as one message."""
    return " ".join(
        f"{'.'.join(map(str, fault['loc']))}: {fault['msg'].removeprefix('Value error, ').rstrip('.')}."
        for fault in faults[:5]
    )


def handle_errors(application: FastAPI) -> None:
    for kind in (*STATUSES, HTTPException, RequestValidationError, ClientDisconnect, OSError, MemoryError):
        application.add_exception_handler(kind, _respond)
    application.add_exception_handler(Exception, _admit_fault)


async def _admit_fault(request: Request, _error: Exception) -> Response:
    detail = f"The service failed unexpectedly. Look for {request.scope['request_id']} in its log."
    return problem(request.scope, 500, detail)


async def _respond(request: Request, error: Exception) -> Response:
    refuse = partial(problem, request.scope)
    for kind, status in STATUSES.items():
        if isinstance(error, kind):
            if status >= 500 and kind is not errors.BusyError:
                logger.error("%s", error)
            return refuse(status, str(error))
    match error:
        case HTTPException(status_code=404 | 405):
            allowed = (error.headers or {}).get("Allow")
            remedy = f"Try {allowed}; /docs lists the routes." if allowed else "/docs lists the routes."
            detail = f"There is no route {request.method} {request.scope['path']}. {remedy}"
            return refuse(error.status_code, detail, error.headers)
        case HTTPException():
            return refuse(error.status_code, error.detail, error.headers)
        case RequestValidationError():
            return refuse(422, describe_faults(error.errors()))
        case ClientDisconnect():
            return refuse(400, "The connection closed before the reply. Send the request again.")
        case OSError(errno=errno.ENOSPC | errno.EDQUOT):
            return refuse(507, "The service's temporary folder is full. Free space there, or set TMPDIR.")
        case MemoryError() | OSError(errno=errno.ENOMEM):
            logger.error("Out of memory", exc_info=error)
            return refuse(503, "The service ran out of memory. Send fewer rows at a time, or try later.")
    raise error
