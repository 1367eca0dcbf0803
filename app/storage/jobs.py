"""The state of jobs. It moves one way: a job that has ended is never written again."""

from dataclasses import dataclass
from datetime import UTC, datetime
from enum import StrEnum
from typing import Any, Self

import sqlalchemy as sa

from app.errors import NotFoundError
from app.storage import blobs, models
from app.storage.schema import versions


class Status(StrEnum):
    QUEUED = "queued"
    RUNNING = "running"
    SUCCEEDED = "succeeded"
    FAILED = "failed"
    CANCELLED = "cancelled"


UNFINISHED = (Status.QUEUED, Status.RUNNING)


@dataclass(frozen=True)
class JobRow:
    job_id: str
    model_id: str
    version: int
    status: Status
    progress: float
    error: str | None
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None

    @classmethod
    def from_row(cls, row: sa.Row[Any]) -> Self:
        values = {name: row._mapping[name] for name in cls.__dataclass_fields__}
        return cls(**values | {"status": Status(row.status)})

    @property
    def ended(self) -> bool:
        return self.status not in UNFINISHED


_JOBS = sa.select(*(versions.c[name] for name in JobRow.__dataclass_fields__))


def get(connection: sa.Connection, job_id: str) -> JobRow:
    row = connection.execute(_JOBS.filter_by(job_id=job_id)).first()
    if row is None:
        raise NotFoundError(f"There is no job {job_id}. GET /jobs lists those that exist.")
    return JobRow.from_row(row)


def newest_first(
    connection: sa.Connection, *, before: str | None, limit: int, status: Status | None, model_id: str | None
) -> list[JobRow]:
    filters = {name: value for name, value in {"status": status, "model_id": model_id}.items() if value}
    query = _JOBS.filter_by(**filters).order_by(versions.c.job_id.desc()).limit(limit)
    if before is not None:
        query = query.where(versions.c.job_id < before)
    return [JobRow.from_row(row) for row in connection.execute(query)]


def unfinished(connection: sa.Connection, model_id: str | None = None) -> list[str]:
    query = sa.select(versions.c.job_id).where(versions.c.status.in_(UNFINISHED))
    return list(connection.scalars(query if model_id is None else query.filter_by(model_id=model_id)))


def advance(connection: sa.Connection, job: JobRow, progress: float) -> bool:
    """Mark the job running, with at least this progress. False if it has ended.

    This is the fence: after True, nobody can end the job before this transaction does.
    """
    now = sa.literal(datetime.now(UTC), versions.c.started_at.type)
    return _update_unfinished(
        connection,
        job,
        status=Status.RUNNING,
        started_at=sa.func.coalesce(versions.c.started_at, now),
        progress=sa.case((versions.c.progress < progress, progress), else_=versions.c.progress),
    )


def end(connection: sa.Connection, job: JobRow, status: Status, **values: object) -> bool:
    """End the job and drop its intermediate results. False if it had ended already."""
    if not _update_unfinished(connection, job, status=status, finished_at=datetime.now(UTC), **values):
        return False
    blobs.remove(connection, job.model_id, blobs.work_name(job.job_id))
    return True


def _update_unfinished(connection: sa.Connection, job: JobRow, **values: object) -> bool:
    models.get(connection, job.model_id, lock=True)
    statement = sa.update(versions).filter_by(job_id=job.job_id).where(versions.c.status.in_(UNFINISHED))
    return connection.execute(statement.values(values)).rowcount == 1
