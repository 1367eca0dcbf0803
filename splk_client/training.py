"""The calls that make versions."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from splk_client.bodies import FilePath, body, rows_body
from splk_client.connection import Connection, model_path
from splk_client.errors import TrainingError
from splk_client.resources import Version, read
from splk_client.waiting import Progress, follow


class TrainingCalls(Connection):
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
        append: bool = False,
        append_to: int | None = None,
        covariates: Mapping[str, FilePath] | None = None,
        reading: Mapping[str, Any] | None = None,
        wait: bool = True,
        progress: Progress | None = None,
    ) -> Version:
        """Train a new model, or the next version of `model_id`.

        X is a table's path, a DataFrame, an array or a list of rows; or None, to reuse the model's rows.
        `reading` holds the table reader's parameters, such as `nodata`, and `covariates` a raster for each
        feature that is read from one. With `append`, the rows join those of the newest version, or of version
        `append_to`, and its options hold unless they are given again.
        """
        if model_id is None and (append or append_to is not None):
            raise TypeError("There is no model to append to. Give its model_id.")
        if target is None and isinstance(label := getattr(y, "name", None), str):
            target = label
        given = {
            "target": target,
            "features": features if isinstance(features, str | None) else list(features),
            "options": options,
            "name": name,
            "append": append or None,  # A service of release 0.1.0 refuses the parameter.
            "append_to": append_to,
            **(reading or {}),
        }
        with rows_body(X, y, given, covariates) as request:
            model = self._create(_collection(model_id), **request)
        if wait:
            return self.wait(model["id"], model["version"], progress=progress)
        return self._version(model["id"], model["version"])

    def append(self, model_id: str, X: Any, y: Any = None, **choices: Any) -> Version:
        """Train the next version on the newest one's rows and these. The keywords are those of `train`."""
        return self.train(X, y, model_id=model_id, append=True, **choices)

    def wait(
        self, model_id: str, version: int, *, progress: Progress | None = None, timeout: float | None = None
    ) -> Version:
        """Wait until the version is trained, telling `progress` each new fraction from 0 to 1.

        After `timeout` seconds it raises TimeoutError, and the job goes on.
        """
        return follow(partial(self._version, model_id, version), TrainingError, progress, timeout)

    def import_model(
        self, path: FilePath, *, name: str | None = None, model_id: str | None = None
    ) -> Version:
        """Take a model file as a new model, or as the next version of `model_id`. It serves at once."""
        with body({"name": name}, {"file": path}) as request:
            model = self._create(f"{_collection(model_id)}/import", **request)
        return self._version(model["id"], model["version"])

    def columns(self, X: Any, *, reading: Mapping[str, Any] | None = None) -> dict[str, Any]:
        """How training would read a table: its `columns`, and the default `target` and `features`."""
        with rows_body(X, None, reading or {}) as request:
            return self._call("POST", "/columns", **request)

    def _version(self, model_id: str, version: int) -> Version:
        return read(Version, self._call("GET", f"{model_path(model_id)}/versions/{version:d}"))


def _collection(model_id: str | None) -> str:
    return "/models" if model_id is None else f"{model_path(model_id)}/versions"
