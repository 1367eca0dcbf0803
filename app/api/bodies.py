"""Receive a body within its limit: JSON into memory, a table onto disk."""

import re
import shutil
import tempfile
from collections.abc import AsyncGenerator, AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from typing import Any

import orjson
from fastapi import Request
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser

from app.errors import InvalidError, TooLargeError, UnreadableError
from app.settings import Settings
from app.tables import Limits

HEAD_BYTES = 2**16
SMALL_BODY_BYTES = 2**16
FORM_FIELDS = 32
BOM = b"\xef\xbb\xbf"
_JSON_START = re.compile(rb'\s*(\{|\[\s*[\[{"\]])')
_ROWS = re.compile(rb'"X"\s*:\s*\[')
_GEOJSON = re.compile(rb'"type"\s*:\s*"Feature(Collection)?"|"geometry"\s*:')


@dataclass(frozen=True)
class Body:
    json: bytes | bytearray | None = None
    table_path: str | None = None
    form: list[tuple[str, str]] = field(default_factory=list)


@asynccontextmanager
async def receive(request: Request, settings: Settings) -> AsyncIterator[Body]:
    """JSON is told from a table by content, as curl calls both a form. The file ends with the block."""
    media_type = request.headers.get("content-type", "").partition(";")[0].strip().lower()
    if media_type == "multipart/form-data":
        async with _receive_form(request, settings.max_upload_bytes) as body:
            yield body
        return

    _check_declared(request, max(settings.max_upload_bytes, settings.max_json_bytes), "body")
    stream = request.stream()
    head = b""
    async for chunk in stream:
        head += chunk
        if len(head) >= HEAD_BYTES:
            break
    if not head:
        yield Body()
    elif _is_json(head[:HEAD_BYTES], media_type):
        yield Body(json=await _gather(_limited(request, stream, settings.max_json_bytes, "JSON body", head)))
    else:
        with tempfile.NamedTemporaryFile(prefix="splk-") as file:
            async for chunk in _limited(request, stream, settings.max_upload_bytes, "table", head):
                await run_in_threadpool(file.write, chunk)
            file.flush()
            yield Body(table_path=file.name)


async def receive_small(request: Request) -> Body:
    """For a route that takes a few fields of JSON and no rows."""
    return Body(json=await _gather(_limited(request, request.stream(), SMALL_BODY_BYTES, "body")) or None)


def parse_json(text: bytes | bytearray, limits: Limits) -> dict[str, Any]:
    # Parsed, a row takes many times the space of its text, so rows and values are counted first.
    if len(text) > SMALL_BODY_BYTES:
        containers = text.count(b"[") + text.count(b"{")
        if containers > limits.rows + 100 or text.count(b",") > 2 * limits.rows + containers * limits.columns:
            raise TooLargeError(
                f"The body has more than the limit of {limits.rows:,} rows. Send fewer at a time."
            )
    try:
        document = orjson.loads(memoryview(text)[len(BOM) if text.startswith(BOM) else 0 :])
    except orjson.JSONDecodeError as error:
        raise UnreadableError(
            f"The body is not valid JSON: {error}. Write null for a missing value, not NaN or Infinity; "
            "send a table with a content type other than application/json."
        ) from None
    if not isinstance(document, dict):
        raise InvalidError('The body must be a JSON object, such as {"X": [[1.5, 2.0]]}.')
    return document


def _is_json(head: bytes, media_type: str) -> bool:
    if media_type != "application/json" and not _JSON_START.match(head.removeprefix(BOM)):
        return False
    return bool(_ROWS.search(head)) or not _GEOJSON.search(head)


@asynccontextmanager
async def _receive_form(request: Request, limit: int) -> AsyncIterator[Body]:
    # The reader holds the file itself to the limit; the allowance is for the rest of the form.
    stream = _limited(request, request.stream(), limit, "upload", allowance=SMALL_BODY_BYTES)
    try:
        form = await MultiPartParser(request.headers, stream, max_files=1, max_fields=FORM_FIELDS).parse()
    except MultiPartException as error:
        raise UnreadableError(
            f"The form cannot be read: {error.message} Send one file, as -F file=@data.csv."
        ) from None
    try:
        fields = [(name, value) for name, value in form.multi_items() if isinstance(value, str)]
        upload = form.get("file")
        if isinstance(upload, UploadFile):
            with tempfile.NamedTemporaryFile(prefix="splk-") as file:
                await run_in_threadpool(shutil.copyfileobj, upload.file, file)
                file.flush()
                await upload.close()
                yield Body(table_path=file.name, form=fields)
        elif upload is None and len(fields) == len(form.multi_items()):
            yield Body(form=fields)
        else:
            raise InvalidError(
                "The table must be a file in the part named 'file', as with -F file=@data.csv."
            )
    finally:
        await form.close()


async def _limited(
    request: Request,
    stream: AsyncIterator[bytes],
    limit: int,
    what: str,
    head: bytes = b"",
    allowance: int = 0,
) -> AsyncGenerator[bytes, None]:
    _check_declared(request, limit, what, allowance)
    size = len(head)
    _check_size(size - allowance, limit, what)
    if head:
        yield head
    async for chunk in stream:
        size += len(chunk)
        _check_size(size - allowance, limit, what)
        yield chunk


async def _gather(stream: AsyncIterator[bytes]) -> bytearray:
    content = bytearray()
    async for chunk in stream:
        content += chunk
    return content


def _check_declared(request: Request, limit: int, what: str, allowance: int = 0) -> None:
    _check_size(int(request.headers.get("content-length", 0)) - allowance, limit, what)


def _check_size(size: int, limit: int, what: str) -> None:
    if size > limit:
        raise TooLargeError(f"The {what} is over the limit of {limit:,} bytes. Send less in one request.")
