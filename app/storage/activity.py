"""Counts and times of jobs, for monitoring."""

from dataclasses import dataclass
from datetime import datetime

import sqlalchemy as sa

from app.storage.jobs import Status
from app.storage.schema import JOB_TABLES, versions


@dataclass(frozen=True)
class EndedJob:
    job_id: str
    status: str
    seconds: float


def count(connection: sa.Connection, status: Status) -> int:
    """Of versions and maps together."""
    queries = (sa.select(sa.func.count()).where(table.c.status == status) for table in JOB_TABLES)
    return sum(connection.scalars(sa.union_all(*queries)))


def ended_since(connection: sa.Connection, moment: datetime) -> list[EndedJob]:
    """Of versions. A job that never started took no time."""
    query = sa.select(versions.c.job_id, versions.c.status, versions.c.started_at, versions.c.finished_at)
    return [
        EndedJob(job_id, status, max(0.0, (end - (start or end)).total_seconds()))
        for job_id, status, start, end in connection.execute(query.where(versions.c.finished_at >= moment))
    ]
