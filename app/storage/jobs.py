"""The state of jobs. It moves one way: a job that has ended is never written again."""

from dataclasses import dataclass
from datetime import UTC, datetime
from enum import StrEnum
from typing import Any, Self

import sqlalchemy as sa

from app.errors import NotFoundError
from app.storage import blobs, models
from app.storage.schema import JOB_TABLES, versions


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


_JOBS, _MAP_JOBS = (
    sa.select(*(table.c[name] for name in JobRow.__dataclass_fields__)) for table in JOB_TABLES
)


def get(connection: sa.Connection, job_id: str) -> JobRow:
    """Of a version or of a map."""
    for query in (_JOBS, _MAP_JOBS):
        if row := connection.execute(query.filter_by(job_id=job_id)).first():
            return JobRow.from_row(row)
    raise NotFoundError(f"There is no job {job_id}. GET /jobs lists those that exist.")


def newest_first(
    connection: sa.Connection, *, before: str | None, limit: int, status: Status | None, model_id: str | None
) -> list[JobRow]:
    """Those that train."""
    filters = {name: value for name, value in {"status": status, "model_id": model_id}.items() if value}
    query = _JOBS.filter_by(**filters).order_by(versions.c.job_id.desc()).limit(limit)
    if before is not None:
        query = query.where(versions.c.job_id < before)
    return [JobRow.from_row(row) for row in connection.execute(query)]


def unfinished(connection: sa.Connection, model_id: str | None = None) -> list[str]:
    of_model = {} if model_id is None else {"model_id": model_id}
    queries = (
        sa.select(table.c.job_id).where(table.c.status.in_(UNFINISHED)).filter_by(**of_model)
        for table in JOB_TABLES
    )
    return list(connection.scalars(sa.union_all(*queries)))


def advance(connection: sa.Connection, job: JobRow, progress: float) -> bool:
    """Mark the job running, with at least this progress. False if it has ended.

    This is the fence: after True, nobody can end the job before this transaction does.
    """
    now = sa.literal(datetime.now(UTC), versions.c.started_at.type)
    return _update_unfinished(
        connection,
        job,
        status=Status.RUNNING,
        started_at=sa.func.coalesce(sa.column("started_at"), now),
        progress=sa.case((sa.column("progress") < progress, progress), else_=sa.column("progress")),
    )


def end(connection: sa.Connection, job: JobRow, status: Status, **values: object) -> bool:
    """End the job and drop its intermediate results. False if it had ended already."""
    if not _update_unfinished(connection, job, status=status, finished_at=datetime.now(UTC), **values):
        return False
    blobs.remove(connection, job.model_id, blobs.work_name(job.job_id))
    if status != Status.SUCCEEDED:
        blobs.remove(connection, job.model_id, blobs.result_name(job.job_id))
    return True


def _update_unfinished(connection: sa.Connection, job: JobRow, **values: object) -> bool:
    models.get(connection, job.model_id, lock=True)
    for table in JOB_TABLES:
        statement = sa.update(table).filter_by(job_id=job.job_id).where(table.c.status.in_(UNFINISHED))
        if values.keys() <= set(table.c.keys()) and connection.execute(statement.values(values)).rowcount:
            return True
    return False
