"""Maps: what was asked for, and where the finished file lies. Their state as jobs is in `jobs`."""

from dataclasses import asdict, dataclass
from datetime import UTC, datetime, timedelta
from itertools import islice
from typing import Any, Self

import sqlalchemy as sa

from app.errors import NotFoundError
from app.storage import blobs, models
from app.storage.jobs import JobRow, Status
from app.storage.schema import insert_new, maps, new_id


@dataclass(frozen=True)
class MapRecipe:
    kind: str  # grid or areas
    request: dict[str, Any]  # the fields of a MapRequest or an AreaRequest that are not stored as files
    question: dict[str, Any]
    format: str
    files: list[str]  # the request's fields that are, apart from the covariates
    covariates: list[str]
    allowance: dict[str, Any]  # The limits are those of the server that accepted the map, not the worker's.
    cost: int  # about how many predictions take as long
    shape: list[int]
    warnings: list[str]


@dataclass(frozen=True)
class MapFile:
    """It is stored in pieces, so that neither writing it nor reading a range takes one long transaction."""

    prefix: str  # of the pieces' names, which end in their number
    size: int
    piece_bytes: int


@dataclass(frozen=True)
class MapRow:
    job: JobRow
    recipe: MapRecipe
    file: MapFile | None
    expires_at: datetime | None  # known once the job has ended

    @classmethod
    def from_row(cls, row: sa.Row[Any]) -> Self:
        file = row.file and MapFile(**row.file)
        return cls(JobRow.from_row(row), MapRecipe(**row.recipe), file, _expiry(row))


def add(
    connection: sa.Connection,
    version: tuple[str, int],
    recipe: MapRecipe,
    keep_seconds: float,
    key: str | None,
    request_hash: str,
) -> str | None:
    """The new map's id, or None if another map has the idempotency key."""
    models.get(connection, version[0], lock=True)
    asked = {
        "model_id": version[0],
        "version": version[1],
        "recipe": asdict(recipe),
        "keep_seconds": keep_seconds,
    }
    state = {
        "job_id": (map_id := new_id()),
        "status": Status.QUEUED,
        "progress": 0.0,
        "created_at": datetime.now(UTC),
    }
    is_new = insert_new(connection, maps, **asked, **state, idempotency_key=key, request_hash=request_hash)
    return map_id if is_new else None


def find_key(connection: sa.Connection, key: str) -> tuple[MapRow, str]:
    """The map that was made under this key, and the hash of its request."""
    row = connection.execute(sa.select(maps).filter_by(idempotency_key=key)).one()
    return MapRow.from_row(row), row.request_hash


def get(connection: sa.Connection, map_id: str) -> MapRow:
    row = connection.execute(sa.select(maps).filter_by(job_id=map_id)).first()
    if row is None or _has_expired(row):
        raise NotFoundError(
            f"There is no map {map_id}; it may have expired. GET /maps lists those that exist."
        )
    return MapRow.from_row(row)


def newest_first(
    connection: sa.Connection, *, before: str | None, limit: int, model_id: str | None
) -> list[MapRow]:
    query = sa.select(maps).order_by(maps.c.job_id.desc())
    if before is not None:
        query = query.where(maps.c.job_id < before)
    if model_id is not None:
        query = query.filter_by(model_id=model_id)
    with connection.execute(query) as rows:
        return list(islice((MapRow.from_row(row) for row in rows if not _has_expired(row)), limit))


def expired(connection: sa.Connection) -> list[JobRow]:
    columns = (column for column in maps.c if column.name not in ("recipe", "file"))
    rows = connection.execute(sa.select(*columns).where(maps.c.finished_at.is_not(None)))
    return [JobRow.from_row(row) for row in rows if _has_expired(row)]


def remove(connection: sa.Connection, job: JobRow) -> None:
    models.get(connection, job.model_id, lock=True)
    connection.execute(sa.delete(maps).filter_by(job_id=job.job_id))
    for prefix in (blobs.work_name(job.job_id), blobs.result_name(job.job_id)):
        blobs.remove(connection, job.model_id, prefix)


def _expiry(row: sa.Row[Any]) -> datetime | None:
    return row.finished_at and row.finished_at + timedelta(seconds=row.keep_seconds)


def _has_expired(row: sa.Row[Any]) -> bool:
    return (expiry := _expiry(row)) is not None and expiry <= datetime.now(UTC)
