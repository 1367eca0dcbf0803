"""The calls."""

import os
import time
import uuid
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self
from urllib.parse import quote

import httpx
import orjson

from splk_client.arrays import listed
from splk_client.errors import ServiceError, TrainingError, UnreachableError
from splk_client.replies import (
    Prediction,
    Variogram,
    Version,
    join_batches,
    read_batch,
    read_variogram,
    read_version,
)
from splk_client.rows import Rows, encode

Progress = Callable[[float], object]
PASSING_STATUSES = (429, 502, 503, 504)
LONGEST_PAUSE = 60.0
_JSON = {"Content-Type": "application/json"}


class Client:
    """A connection to one service, whose `url` includes any gateway's prefix. Threads may share it.

    A request that gets no reply within `timeout` seconds, or finds the service busy or away, is repeated up
    to `retries` times. That never trains twice.
    """

    def __init__(self, url: str, *, key: str | None = None, timeout: float = 300, retries: int = 3) -> None:
        headers = {"Authorization": f"Bearer {key.strip()}"} if key else {}
        self._http = httpx.Client(base_url=url, headers=headers, timeout=timeout)
        self._retries = retries
        if self._http.base_url.scheme not in ("http", "https"):
            raise ValueError("The url must start with http:// or https://.")

    def train(
        self,
        X: Any,
        y: Any = None,
        *,
        target: str | None = None,
        features: Sequence[str] | None = None,
        options: Mapping[str, Any] | None = None,
        name: str | None = None,
        model_id: str | None = None,
        reading: Mapping[str, Any] | None = None,
        wait: bool = True,
        progress: Progress | None = None,
    ) -> Version:
        """Train a new model, or the next version of `model_id`.

        X is a table's path, a DataFrame, an array or a list of rows; or None, to reuse the model's rows.
        `reading` holds the table reader's parameters, such as `nodata`.
        """
        path = "/models" if model_id is None else f"{_path_of(model_id)}/versions"
        headers = {"Idempotency-Key": str(uuid.uuid4())}
        if target is None and isinstance(label := getattr(y, "name", None), str):
            target = label
        given = {"target": target, "features": features, "options": options, "name": name, **(reading or {})}
        given = {field: value for field, value in given.items() if value is not None}
        if features is not None and not isinstance(features, str):
            given["features"] = list(features)
        if isinstance(X, str | os.PathLike):
            if y is not None:
                raise TypeError("With a file, name the column in target instead of giving y.")
            form = {field: _form_text(value) for field, value in given.items()}
            with open(X, "rb") as file:
                model = self._call("POST", path, headers=headers, data=form, files={"file": ("table", file)})
        else:
            rows = {"X": None if X is None else Rows(X).part(), "y": None if y is None else listed(y)}
            model = self._call("POST", path, headers=headers | _JSON, content=encode(rows | given))
        if wait:
            return self.wait(model["id"], model["version"], progress=progress)
        return self._version(model["id"], model["version"])

    def wait(
        self, model_id: str, version: int, *, progress: Progress | None = None, timeout: float | None = None
    ) -> Version:
        """Wait until the version is trained, telling `progress` each new fraction from 0 to 1.

        After `timeout` seconds it raises TimeoutError, and the job goes on.
        """
        started, reported = time.monotonic(), None
        while True:
            state = self._version(model_id, version)
            if state.status in ("failed", "cancelled"):
                raise TrainingError(state)
            if progress is not None and state.progress != reported:
                progress(reported := state.progress)
            if state.status == "succeeded":
                return state
            waited = time.monotonic() - started
            if timeout is not None and waited >= timeout:
                raise TimeoutError(f"Job {state.job_id} is still {state.status} after {timeout:g} s.")
            time.sleep(min(0.05 + waited / 20, 1.0))

    def predict(
        self,
        model_id: str,
        X: Any,
        *,
        version: int | str | None = None,
        include_noise: bool = True,
        quantiles: Sequence[float] = (),
        threshold: float | None = None,
        details: bool = False,
        batch_rows: int = 50_000,
        progress: Progress | None = None,
    ) -> Prediction:
        """Predict at a DataFrame, an array or a list of rows, `batch_rows` at a time.

        The version that answers the first batch answers them all, even if an alias moves meanwhile.
        """
        if batch_rows < 1:
            raise ValueError(f"batch_rows is {batch_rows}. Give 1 or more.")
        rows = Rows(X)
        question = {
            "include_noise": include_noise,
            "quantiles": quantiles,
            "threshold": threshold,
            "details": details,
        }
        batches, warnings = [], []
        for start in range(0, len(rows) or 1, batch_rows):
            body = encode({"X": rows.part(start, start + batch_rows), "version": version, **question})
            try:
                reply = self._call("POST", f"{_path_of(model_id)}/predict", headers=_JSON, content=body)
            except ServiceError as error:
                if start == 0 or error.status != 422:
                    raise
                detail = f"{error.detail} This batch follows {start:,} rows: add that to a row's number."
                raise ServiceError(error.status, detail, error.request_id) from None
            version = reply["version"]
            batches.append(read_batch(reply))
            warnings += reply.get("warnings", [])
            if progress is not None:
                progress(min((start + batch_rows) / (len(rows) or 1), 1.0))
        return join_batches(model_id, reply["version"], batches, warnings)

    def variogram(
        self,
        model_id: str,
        version: int | None = None,
        *,
        bins: int | None = None,
        max_lag: float | None = None,
        direction: float | None = None,
        tolerance: float | None = None,
    ) -> Variogram:
        """The training rows' semivariance beside the model's, by default of the newest version that succeeded.

        `direction` is in degrees from the first coordinate towards the second, and `tolerance` to either side.
        """
        if version is None:
            model = self._call("GET", _path_of(model_id))
            version = model["serving_version"] or model["version"]
        given = {"bins": bins, "max_lag": max_lag, "direction": direction, "tolerance": tolerance}
        query = {name: value for name, value in given.items() if value is not None}
        return read_variogram(
            self._call("GET", f"{_path_of(model_id)}/versions/{version:d}/variogram", params=query)
        )

    def close(self) -> None:
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        self.close()

    def _version(self, model_id: str, version: int) -> Version:
        return read_version(self._call("GET", f"{_path_of(model_id)}/versions/{version:d}"))

    def _call(self, method: str, path: str, **request: Any) -> Any:
        attempt = 0
        while True:
            pause, last = 0.5 * 2**attempt, attempt >= self._retries
            try:
                response = self._http.request(method, path, **request)
            except httpx.RequestError as error:
                if last:
                    raise UnreachableError(
                        f"No reply from {self._http.base_url.netloc.decode()} ({error!r}). "
                        "Check the url, and that the service runs."
                    ) from error
            else:
                if last or response.status_code not in PASSING_STATUSES:
                    return _content(response)
                if (asked := response.headers.get("retry-after", "")).isdecimal():
                    pause = int(asked)
            time.sleep(min(pause, LONGEST_PAUSE))
            attempt += 1


def _path_of(model_id: str) -> str:
    if not isinstance(model_id, str):
        kind = type(model_id).__name__
        raise TypeError(f"model_id is a {kind}. Give the id, such as a Version's model_id.")
    return f"/models/{quote(model_id, safe='')}"


def _form_text(value: Any) -> str:
    """A list has commas, since a form may have only a few fields; anything else but text is JSON."""
    if isinstance(value, list | tuple):
        return ",".join(map(str, value))
    return value if isinstance(value, str) else encode(value).decode()


def _content(response: httpx.Response) -> Any:
    try:
        document = orjson.loads(response.content)
    except orjson.JSONDecodeError:
        document = None
    if response.is_success and isinstance(document, dict):
        return document
    detail = document.get("detail") if isinstance(document, dict) else None
    detail = detail or f"The reply is not the service's: {response.text[:200]!r}. Check the url."
    raise ServiceError(response.status_code, str(detail), response.headers.get("x-request-id"))
