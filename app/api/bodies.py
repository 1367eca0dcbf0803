"""Receive a body within its limit: a little JSON into memory, all else onto disk."""

import asyncio
import re
import shutil
from collections.abc import AsyncGenerator, AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, closing
from urllib.parse import parse_qsl

from fastapi import HTTPException, Request
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser
from starlette.requests import ClientDisconnect

from app.api.service import service_of
from app.api.spools import Body, Spool
from app.errors import InvalidError, TooLargeError, UnreadableError

SMALL_BODY_BYTES = 2**16
CHUNK_BYTES = 2**18
LARGE_BODY_BYTES = 2**22
LONGEST_FIELDS = 2**25  # of JSON, which is parsed whole
FORM_FIELDS = 32
FORM_FILES = 52  # a covariate for each feature, and two more
_JSON_START = re.compile(rb'(\xef\xbb\xbf)?\s*(\{|\[\s*[\[{"\]])')
_ROWS = re.compile(rb'"X"\s*:\s*\[')
_MASK = re.compile(rb'"mask"\s*:\s*(\[\s*)?\{')
_GEOJSON = re.compile(rb'"type"\s*:\s*"Feature(Collection)?"|"geometry"\s*:')
_RECORDS = re.compile(rb"\A(\xef\xbb\xbf)?\s*\[\s*\{|\}[ \t\r]*\n[ \t\r]*\{")
_LINES = ("ndjson", "jsonl", "jsonlines", "json-lines")
_FIELDS = re.compile(rb"[a-z_]+=[^\r\n]*")  # as from curl -d name=value; a table has more lines


@asynccontextmanager
async def receive(
    request: Request, file_kind: str = "table", *, with_covariates: bool = False, or_grid: bool = False
) -> AsyncIterator[Body]:
    """JSON is told from a table by content, as curl calls both a form. The file ends with the block."""
    settings, query = service_of(request).settings, request.scope["query_string"]
    media_type = _media_type(request)
    with closing(_Upload(request)) as upload:
        if media_type == "multipart/form-data":
            async with _receive_form(request, upload, settings.max_upload_bytes) as body:
                if body.files and not (or_grid or (with_covariates and body.table)):
                    raise InvalidError(
                        "The table must be a file in the part named 'file', as with -F file=@data.csv."
                        + ("" if with_covariates else " Send no other file.")
                    )
                yield body
            return

        upload.limit_to(max(settings.max_upload_bytes, settings.max_json_bytes), "body")
        head = await upload.read(SMALL_BODY_BYTES)
        is_masked_grid = or_grid and _JSON_START.match(head) and _MASK.search(head)
        if is_json := bool(is_masked_grid) or _is_json(head[:SMALL_BODY_BYTES], media_type):
            upload.limit_to(settings.max_json_bytes, "JSON body")
        else:
            upload.limit_to(settings.max_upload_bytes, file_kind)
        if upload.ended and media_type == "application/x-www-form-urlencoded" and _FIELDS.fullmatch(head):
            yield Body(query, form=parse_qsl(head.decode(errors="replace")))
            return
        if upload.ended and (is_json or not head):
            yield Body(query, json=head or None)
            return
        async with _spooled(upload.chunks(head)) as spool:
            large = _is_large(spool)
            yield Body(query, json=spool, large=large) if is_json else Body(query, table=spool, large=large)


@asynccontextmanager
async def receive_raw(request: Request, limit: int) -> AsyncIterator[tuple[bytes | Spool, bool]]:
    """The body as it came, and whether it is large."""
    with closing(_Upload(request)) as upload:
        upload.limit_to(limit, "body")
        head = await upload.read(SMALL_BODY_BYTES)
        if upload.ended and len(head) <= SMALL_BODY_BYTES:
            yield head, False
            return
        async with _spooled(upload.chunks(head)) as spool:
            yield spool, _is_large(spool)


async def receive_small(request: Request) -> Body:
    """For a route that takes a few fields of JSON and no rows."""
    with closing(_Upload(request)) as upload:
        upload.limit_to(SMALL_BODY_BYTES, "body")
        return Body(request.scope["query_string"], json=await upload.read(SMALL_BODY_BYTES + 1) or None)


@asynccontextmanager
async def receive_fields(request: Request, *, or_polygons: bool = False) -> AsyncIterator[Body]:
    """For a route that takes no rows: JSON, which may hold polygons, or a form with files.

    With `or_polygons`, a body that is neither one JSON object nor fields is a file, and stands as the table.
    """
    settings, query = service_of(request).settings, request.scope["query_string"]
    media_type = _media_type(request)
    json_limit = settings.max_json_bytes if or_polygons else min(settings.max_json_bytes, LONGEST_FIELDS)
    with closing(_Upload(request)) as upload:
        if media_type == "multipart/form-data":
            async with _receive_form(request, upload, settings.max_upload_bytes) as body:
                yield body
            return
        upload.limit_to(max(json_limit, settings.max_upload_bytes) if or_polygons else json_limit, "body")
        head = await upload.read(SMALL_BODY_BYTES + 1)
        is_small = len(head) <= SMALL_BODY_BYTES
        if _FIELDS.fullmatch(head):
            if not is_small:
                raise TooLargeError(
                    f"The fields are over the limit of {SMALL_BODY_BYTES:,} bytes. Send JSON, or a file as in "
                    "-F mask=@FILE."
                )
            yield Body(query, form=parse_qsl(head.decode(errors="replace")))
            return
        is_file = or_polygons and bool(head) and not _is_one_document(head[:SMALL_BODY_BYTES], media_type)
        upload.limit_to(settings.max_upload_bytes if is_file else json_limit, "body")
        if is_small and not is_file:
            yield Body(query, json=head or None)
            return
        async with _spooled(upload.chunks(head)) as spool:
            large = _is_large(spool)
            yield Body(query, table=spool, large=large) if is_file else Body(query, json=spool, large=large)


class _Upload:
    """A body as it arrives, held to a size, a pace and its share of the temporary folder until closed."""

    def __init__(self, request: Request) -> None:
        self.ended = False
        self._request = request
        self._service = service_of(request)
        self._declared = int(request.headers.get("content-length", 0))
        self._size = self._held = self._limit = self._allowance = 0
        self._what = ""

    def limit_to(self, limit: int, what: str, allowance: int = 0) -> None:
        self._limit, self._what, self._allowance = limit, what, allowance
        self._check_size()

    async def read(self, at_least: int) -> bytes:
        content = bytearray()
        while not self.ended and len(content) < at_least:
            content += await self._next()
        return bytes(content)

    async def chunks(self, head: bytes = b"") -> AsyncGenerator[bytes, None]:
        yield head
        while not self.ended:
            yield await self.read(CHUNK_BYTES)

    def close(self) -> None:
        self._service.uploads.release(self._held)

    async def _next(self) -> bytes:
        seconds = self._service.settings.body_timeout_seconds
        try:
            async with asyncio.timeout(seconds):
                message = await self._request.receive()
        except TimeoutError:
            detail = f"No more of the body came for {seconds:g} s. Send it again."
            raise HTTPException(408, detail, {"Connection": "close"}) from None
        if message["type"] == "http.disconnect":
            raise ClientDisconnect
        chunk = message.get("body", b"")
        self.ended = not message.get("more_body")
        self._size += len(chunk)
        self._check_size()
        if self._size > CHUNK_BYTES:  # small requests go on while large ones fill the folder
            self._service.uploads.take(len(chunk))
            self._held += len(chunk)
        return chunk

    def _check_size(self) -> None:
        if max(self._size, self._declared) > self._limit + self._allowance:
            raise TooLargeError(
                f"The {self._what} is over the limit of {self._limit:,} bytes. Send less in one request."
            )


def _media_type(request: Request) -> str:
    return request.headers.get("content-type", "").partition(";")[0].strip().lower()


def _is_json(head: bytes, media_type: str) -> bool:
    """Whether it is an object of parameters and rows. GeoJSON, a list of records and JSON Lines are tables."""
    if media_type.endswith(_LINES) or (media_type != "application/json" and not _JSON_START.match(head)):
        return False
    return bool(_ROWS.search(head)) or not (_GEOJSON.search(head) or _RECORDS.search(head))


def _is_one_document(head: bytes, media_type: str) -> bool:
    if media_type.endswith(_LINES) or _RECORDS.search(head):
        return False
    return media_type == "application/json" or bool(_JSON_START.match(head))


@asynccontextmanager
async def _spooled(chunks: AsyncIterator[bytes]) -> AsyncIterator[Spool]:
    with closing(Spool.new()) as spool:
        async for chunk in chunks:
            if len(chunk) < SMALL_BODY_BYTES:  # Handing it to a thread would take longer.
                spool.file.write(chunk)
            else:
                await run_in_threadpool(spool.file.write, chunk)
        spool.file.flush()
        yield spool


def _is_large(spool: Spool) -> bool:
    return spool.file.tell() > LARGE_BODY_BYTES


@asynccontextmanager
async def _receive_form(request: Request, upload: _Upload, limit: int) -> AsyncIterator[Body]:
    # The reader holds the file itself to the limit; the allowance is for the rest of the form.
    upload.limit_to(limit, "upload", allowance=SMALL_BODY_BYTES)
    parser = MultiPartParser(
        request.headers,
        upload.chunks(),
        max_files=FORM_FILES,
        max_fields=FORM_FIELDS,
        max_part_size=SMALL_BODY_BYTES,
    )
    try:
        form = await parser.parse()
    except (MultiPartException, ValueError) as error:
        reason = error.message if isinstance(error, MultiPartException) else f"{error}."
        raise UnreadableError(
            f"The form cannot be read: {reason} Send each file as in -F file=@data.csv."
        ) from None
    async with AsyncExitStack() as cleanup:
        cleanup.push_async_callback(form.close)
        fields = [(name, value) for name, value in form.multi_items() if isinstance(value, str)]
        files: dict[str, Spool] = {}
        for name, part in form.multi_items():
            if name in files or (name == "file" and isinstance(part, str)):
                raise InvalidError(f"The part {name[:100]!r} must be one file, as with -F file=@data.csv.")
            if isinstance(part, UploadFile):
                files[name] = spool = cleanup.enter_context(closing(Spool.new()))
                await run_in_threadpool(shutil.copyfileobj, part.file, spool.file)
                spool.file.flush()
                await part.close()
        large, table = any(map(_is_large, files.values())), files.pop("file", None)
        yield Body(request.scope["query_string"], table=table, files=files, form=fields, large=large)
