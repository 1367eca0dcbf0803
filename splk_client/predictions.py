"""The calls that ask a model about rows."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from splk_client.arrays import matrix
from splk_client.bodies import FilePath, body, rows_body
from splk_client.connection import Connection, model_path
from splk_client.downloads import Download, format_of
from splk_client.errors import ServiceError
from splk_client.replies import Evaluation, Prediction, join_batches, read_batch
from splk_client.resources import read
from splk_client.rows import Rows
from splk_client.waiting import Progress


class PredictionCalls(Connection):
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
        covariance: bool = False,
        reading: Mapping[str, Any] | None = None,
        batch_rows: int = 50_000,
        progress: Progress | None = None,
    ) -> Prediction:
        """Predict at a DataFrame, an array or a list of rows, `batch_rows` at a time.

        The version that answers the first batch answers them all, even if an alias moves meanwhile. With
        `covariance`, all the rows go in one batch.
        """
        if batch_rows < 1:
            raise ValueError(f"batch_rows is {batch_rows}. Give 1 or more.")
        rows = Rows(X)
        if covariance:
            batch_rows = len(rows) or 1
        question = {
            "include_noise": include_noise,
            "quantiles": quantiles,
            "threshold": threshold,
            "details": details,
            "covariance": covariance or None,
            **(reading or {}),
        }
        batches, warnings = [], []
        for start in range(0, len(rows) or 1, batch_rows):
            given = {"X": rows.part(start, start + batch_rows), "version": version, **question}
            try:
                with body(given) as request:
                    reply = self._call("POST", f"{model_path(model_id)}/predict", **request)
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
        whole = join_batches(model_id, reply["version"], batches, warnings)
        return replace(whole, covariance=matrix(reply["covariance"])) if covariance else whole

    def save_predictions(
        self,
        model_id: str,
        X: Any,
        output: FilePath,
        *,
        format: str | None = None,
        covariates: Mapping[str, FilePath] | None = None,
        reading: Mapping[str, Any] | None = None,
        **parameters: Any,
    ) -> Download:
        """Predict into a file, of the format that its name shows. X may also be a table's path.

        The other keywords are the route's parameters, such as `version`, `quantiles` and `keep`.
        """
        with rows_body(
            X, None, {"format": format_of(output, format), **parameters, **(reading or {})}, covariates
        ) as request:
            return self._download("POST", f"{model_path(model_id)}/predict", output, **request)

    def evaluate(
        self,
        model_id: str,
        X: Any,
        y: Any = None,
        *,
        target: str | None = None,
        version: int | str | None = None,
        covariates: Mapping[str, FilePath] | None = None,
        reading: Mapping[str, Any] | None = None,
    ) -> Evaluation:
        """Score the model on labelled rows, given as for `train`. `target` names their column if that differs."""
        with rows_body(
            X, y, {"target": target, "version": version, **(reading or {})}, covariates
        ) as request:
            return read(Evaluation, self._call("POST", f"{model_path(model_id)}/evaluate", **request))
