"""Requests to one service, repeated while a failure may pass. Every call of the client stands on these."""

import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from typing import Any, Self, TypeVar
from urllib.parse import quote

import httpx

from splk_client.bodies import FilePath
from splk_client.downloads import Download, save
from splk_client.encoding import decode
from splk_client.errors import ServiceError, UnreachableError

T = TypeVar("T")
PASSING_STATUSES = (429, 502, 503, 504)
LONGEST_PAUSE = 60.0


class Connection:
    def __init__(self, url: str, *, key: str | None = None, timeout: float = 300, retries: int = 3) -> None:
        headers = {"Authorization": f"Bearer {key.strip()}"} if key else {}
        self._http = httpx.Client(base_url=url, headers=headers, timeout=timeout)
        self._retries = retries
        if self._http.base_url.scheme not in ("http", "https"):
            raise ValueError("The url must start with http:// or https://.")

    def close(self) -> None:
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        self.close()

    def _call(self, method: str, path: str, **request: Any) -> Any:
        """The reply's JSON object."""
        return self._send(method, path, _document, **request)

    def _create(self, path: str, **request: Any) -> Any:
        """A POST that makes one resource, however often it has to be repeated."""
        headers = {**request.pop("headers", {}), "Idempotency-Key": str(uuid.uuid4())}
        return self._call("POST", path, headers=headers, **request)

    def _download(self, method: str, path: str, output: FilePath, **request: Any) -> Download:
        return self._send(method, path, partial(save, output), **request)

    def _items(self, path: str, **filters: Any) -> Iterator[Any]:
        """Those of all the pages of a list."""
        query = {name: value for name, value in filters.items() if value is not None}
        while True:
            page = self._call("GET", path, params=query)
            yield from page["items"]
            if page["next"] is None:
                return
            query["cursor"] = page["next"]

    def _send(self, method: str, path: str, read: Callable[[httpx.Response], T], **request: Any) -> T:
        attempt = 0
        while True:
            pause, last = 0.5 * 2**attempt, attempt >= self._retries
            try:
                sent = self._http.build_request(method, path, **request)
                with closing(self._http.send(sent, stream=True)) as response:
                    if response.is_success:
                        return read(response)
                    if last or response.status_code not in PASSING_STATUSES:
                        raise _refusal(response)
                    if (asked := response.headers.get("retry-after", "")).isdecimal():
                        pause = int(asked)
            except httpx.RequestError as error:
                if last:
                    raise UnreachableError(
                        f"No reply from {self._http.base_url.netloc.decode()} ({error!r}). "
                        "Check the url, and that the service runs."
                    ) from error
            time.sleep(min(pause, LONGEST_PAUSE))
            attempt += 1


def model_path(model_id: str) -> str:
    return f"/models/{segment(model_id, 'model_id')}"


def segment(text: str, name: str) -> str:
    """An id or an alias as one part of a path. Dots alone would lead to another resource."""
    if not isinstance(text, str):
        raise TypeError(
            f"{name} is a {type(text).__name__}. Give text, such as a Version's model_id or a Map's id."
        )
    if not text.strip("."):
        raise ValueError(f"{name} is {text!r}. Give one that the service has listed.")
    return quote(text, safe="")


def _document(response: httpx.Response) -> Any:
    document = decode(response.read())
    if not (isinstance(document, dict) or response.status_code == 204):
        raise _refusal(response)
    return document


def _refusal(response: httpx.Response) -> ServiceError:
    document = decode(response.read())
    detail = document.get("detail") if isinstance(document, dict) else None
    detail = detail or f"The reply is not the service's: {response.text[:200]!r}. Check the url."
    return ServiceError(response.status_code, str(detail), response.headers.get("x-request-id"))
