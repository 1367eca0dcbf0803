"""What the service keeps: models, versions, jobs and maps. Fields that a newer service adds are ignored."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from datetime import datetime
from typing import Any, Literal, TypeVar

T = TypeVar("T")
Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]


@dataclass(frozen=True)
class Model:
    """The fields from `version` on are those of the newest version, which may not be the one that serves."""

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
    progress: float
    error: str | None
    warnings: list[str]


@dataclass(frozen=True)
class Version:
    """One version of a model, with the state of its job. Fields from `validation` on are None until that succeeds."""

    model_id: str
    version: int
    job_id: str
    status: Status
    progress: float
    error: str | None
    features: list[str]
    target: str
    warnings: list[str]
    options: dict[str, Any] = field(repr=False)
    data: dict[str, Any] = field(repr=False)
    validation: dict[str, float] | None
    direction: list[float] | None = field(repr=False)
    slabs: list[dict[str, Any]] | None = field(repr=False)
    # These stay None where release 0.1.0 trained the version, or serves it.
    map_validation: dict[str, Any] | None = None
    warped: list[str] | None = field(default=None, repr=False)
    shared_covariance: bool | None = field(default=None, repr=False)
    link: str | None = field(default=None, repr=False)
    drift: dict[str, dict[str, float]] | None = field(default=None, repr=False)
    classes: dict[str, dict[str, Any]] | None = field(default=None, repr=False)


@dataclass(frozen=True)
class Job:
    id: str
    model_id: str
    version: int
    status: Status
    progress: float
    error: str | None
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None


@dataclass(frozen=True)
class Map(Job):
    """A job that makes a file, of `size` bytes once it has succeeded."""

    format: str
    shape: list[int]
    warnings: list[str]
    size: int | None
    expires_at: datetime | None

    @property
    def job_id(self) -> str:
        return self.id


def read(kind: type[T], reply: Mapping[str, Any]) -> T:
    """A dataclass from the reply's fields of the same names, with times parsed."""
    names = [member.name for member in fields(kind) if member.name in reply]  # type: ignore[arg-type]
    times = {
        name: datetime.fromisoformat(reply[name]) for name in names if name.endswith("_at") and reply[name]
    }
    return kind(**{name: reply[name] for name in names} | times)
