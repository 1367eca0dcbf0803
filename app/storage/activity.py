"""Counts and times of jobs, for monitoring."""

from dataclasses import dataclass
from datetime import datetime

import sqlalchemy as sa

from app.storage.jobs import Status
from app.storage.schema import versions


@dataclass(frozen=True)
class EndedJob:
    job_id: str
    status: str
    seconds: float


def count(connection: sa.Connection, status: Status) -> int:
    return connection.execute(sa.select(sa.func.count()).where(versions.c.status == status)).scalar_one()


def ended_since(connection: sa.Connection, moment: datetime) -> list[EndedJob]:
    """A job that never started took no time."""
    query = sa.select(versions.c.job_id, versions.c.status, versions.c.started_at, versions.c.finished_at)
    return [
        EndedJob(job_id, status, max(0.0, (end - (start or end)).total_seconds()))
        for job_id, status, start, end in connection.execute(query.where(versions.c.finished_at >= moment))
    ]
