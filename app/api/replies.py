"""The public shapes of the resources."""

from datetime import datetime
from typing import Any, Self

from pydantic import BaseModel, Field

from app.storage.jobs import JobRow, Status
from app.storage.maps import MapRow
from app.storage.versions import VersionRow
from app.usecases.catalog import ModelSummary


class Job(BaseModel):
    id: str
    model_id: str
    version: int
    status: Status
    progress: float = Field(ge=0, le=1)
    error: str | None
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None

    @classmethod
    def of(cls, job: JobRow) -> Self:
        return cls(id=job.job_id, **vars(job))


class Model(BaseModel):
    """`version`, `job_id`, `status`, `progress`, `error` and `warnings` are those of the newest version."""

    id: str
    name: str | None
    created_at: datetime
    features: list[str]
    target: str
    aliases: dict[str, int]
    serving_version: int | None
    version: int
    job_id: str
    status: Status
    progress: float = Field(ge=0, le=1)
    error: str | None
    warnings: list[str] = Field(description="The reader's at once; the engine's too once the job succeeds.")

    @classmethod
    def of(cls, summary: ModelSummary) -> Self:
        return cls(
            **vars(summary.job) | vars(summary.model),
            features=summary.recipe.features,
            target=summary.recipe.target,
            aliases=summary.aliases,
            serving_version=summary.serving_version,
            warnings=summary.warnings,
        )


class Scores(BaseModel):
    rows: int
    mse: float | None
    rmse: float | None
    mae: float | None
    nlpd: float | None
    crps: float | None
    coverage: float | None = Field(description="The share of rows inside their 95% interval.")


class MapScores(Scores):
    scheme: str = Field(description="How the rows were held out, in words.")


class Evaluation(Scores):
    model_id: str
    version: int
    dropped_rows: int
    warnings: list[str]


class Data(BaseModel):
    rows: int
    dropped_rows: int
    first_dropped_rows: list[int]
    left_out_columns: dict[str, str] = Field(description="Each column that was not used, with the reason.")
    time_columns: list[str] = Field(description="Read as days since 1970-01-01 UTC.")
    imported: bool = Field(False, description="From a model file; `hash` is then that of the file.")
    appended_to: int | None = Field(None, description="The version whose rows these begin with.")
    appended_rows: int | None = Field(None, description="How many were added to those.")
    hash: str
    ranges: dict[str, tuple[float, float]]


class Coefficient(BaseModel):
    coefficient: float = Field(description="The change in the kriged value for one unit of the feature.")
    standard_error: float


class ClassEffect(BaseModel):
    label: str | int | float = Field(alias="class")
    effect: float = Field(description="How far the class lies above the common level.")
    standard_error: float


class ClassEffects(BaseModel):
    variance: float = Field(description="Between the classes, and so that of a class which no row had.")
    effects: list[ClassEffect]


class Timings(BaseModel):
    queued_seconds: float | None
    training_seconds: float | None


class Version(BaseModel):
    """The fields from `validation` to `slabs` are null, and `options` as asked, until the job succeeds."""

    model_id: str
    version: int
    job_id: str
    status: Status
    progress: float = Field(ge=0, le=1)
    error: str | None
    features: list[str]
    target: str
    options: dict[str, Any]
    data: Data
    warnings: list[str]
    validation: Scores | None = Field(None, description="Of rows that were left out one at a time.")
    map_validation: MapScores | None = Field(
        None,
        description="Of rows held out as a map would meet them. Null for method classic, for very few rows, "
        "and for a version of release 0.1.0.",
    )
    link: str | None = Field(
        None, description="The scale of the field, the trend and the variogram. Null for release 0.1.0."
    )
    drift: dict[str, Coefficient] | None = Field(
        None, description="The linear trend, by feature. Null for release 0.1.0."
    )
    classes: dict[str, ClassEffects] | None = Field(
        None, description="The features that are classes. Null for release 0.1.0."
    )
    warped: list[str] | None = Field(
        None, description="The features that are measured on a logarithmic scale. Null for release 0.1.0."
    )
    shared_covariance: bool | None = Field(
        None, description="Whether all slabs have one covariance. Null for release 0.1.0."
    )
    direction: list[float] | None = None
    slabs: list[dict[str, Any]] | None = None
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    timings: Timings

    @classmethod
    def of(cls, row: VersionRow) -> Self:
        job, recipe, fitted = row.job, row.recipe, row.description or {}
        derived = {
            "features": recipe.features,
            "warnings": row.warnings,
            "timings": Timings(
                queued_seconds=_seconds(job.created_at, job.started_at),
                training_seconds=_seconds(job.started_at, job.finished_at),
            ),
        }
        return cls(**vars(job) | vars(recipe) | fitted | derived)


class ValidationRows(BaseModel):
    """One entry in each list for each row."""

    model_id: str
    version: int
    X: list[list[float | str]] = Field(
        description="The version's features, in order; a time is days since 1970, and a class its label."
    )
    y: list[float]
    censored: list[bool] | None = Field(
        description="Whether y is only an upper limit. Null if no row can be."
    )
    mean: list[float] = Field(description="For the row's own trials or exposure, if it has any.")
    variance: list[float]
    z_score: list[float] = Field(
        description="The error as a normal score: standard normal, in any family, if the model is right."
    )
    coverage: dict[str, float] = Field(
        description="The share of rows inside the central interval, by the probability that it claims."
    )


class Variogram(BaseModel):
    """One entry in each list of numbers for each bin that holds a pair of rows."""

    model_id: str
    version: int
    coordinates: list[str] = Field(description="The features that lags are measured over.")
    max_lag: float
    lags: list[float] = Field(description="The pairs' mean distance; on the sphere, in kilometres.")
    semivariance: list[float | None] = Field(
        description="Of the target, on the scale of the version's `link`."
    )
    pairs: list[int] = Field(description="How many were used: all there are, or on large data a sample.")
    fitted: list[float | None] = Field(description="The model's semivariance for the same pairs.")


class Alias(BaseModel):
    model_id: str
    alias: str
    version: int


class ModelPage(BaseModel):
    items: list[Model]
    next: str | None


class VersionPage(BaseModel):
    items: list[Version]
    next: str | None


class JobPage(BaseModel):
    items: list[Job]
    next: str | None


class Map(Job):
    """Its id is also that of its job."""

    format: str
    shape: list[int] = Field(
        description="Nodes along each axis of the file; a raster's end in rows and columns. Or the count of areas."
    )
    warnings: list[str]
    size: int | None = Field(description="Of the file in bytes, once the job has succeeded.")
    expires_at: datetime | None = Field(description="When the map will be removed, once the job has ended.")

    @classmethod
    def of_row(cls, row: MapRow) -> Self:
        size = row.file.size if row.file else None
        return cls(
            id=row.job.job_id, **vars(row.job), **vars(row.recipe), size=size, expires_at=row.expires_at
        )


class MapPage(BaseModel):
    items: list[Map]
    next: str | None


class Prediction(BaseModel):
    """One entry in each list for each point, in order; null where an input is missing."""

    model_id: str
    version: int
    mean: list[float | None]
    variance: list[float | None]
    quantiles: dict[str, list[float | None]] | None = None
    exceedance: list[float | None] | None = None
    slab: list[int | None] | None = None
    distance: list[float | None] | None = None
    covariance: list[list[float | None]] | None = None
    warnings: list[str] | None = None


class GridPrediction(Prediction):
    """The lists are flat, with the last axis varying fastest."""

    axes: dict[str, list[float]]
    shape: list[int]
    share_above: list[float | None] | None = None
    share_above_variance: list[float | None] | None = None


class AreaMeans(BaseModel):
    """One entry in each list for each area, in order; null where a feature has no polygon or no covariate."""

    model_id: str
    version: int
    area_unit: str
    mean: list[float | None]
    variance: list[float | None] = Field(description="Of the area's mean.")
    area: list[float | None]
    total: list[float | None] | None = Field(None, description="Mean times area. A direction has none.")
    quantiles: dict[str, list[float | None]] | None = None
    share_above: list[float | None] | None = None
    share_above_variance: list[float | None] | None = None
    warnings: list[str] | None = None


class Draws(BaseModel):
    model_id: str
    version: int
    draws: list[list[float | None]] = Field(
        description="For each draw, a value for each row, or for each node with the last axis varying fastest."
    )
    axes: dict[str, list[float]] | None = None
    shape: list[int] | None = None
    warnings: list[str] | None = None


def _seconds(start: datetime | None, end: datetime | None) -> float | None:
    return None if start is None or end is None else max(0.0, (end - start).total_seconds())
