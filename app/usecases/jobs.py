"""Look at jobs, and end them."""

from contextlib import suppress
from typing import Protocol

import sqlalchemy as sa

from app.errors import ConflictError, NotFoundError, QueueFullError
from app.storage import jobs
from app.storage.database import Database
from app.storage.jobs import JobRow, Status
from app.usecases.paging import Page, cut_page

# The kinds of job. Their names are stored with the tasks, so a kind whose steps change needs a new one.
TRAINING = "train_v2"
MAPPING = "map_v1"


class JobQueue(Protocol):
    def enqueue(self, connection: sa.Connection, job_id: str, kind: str = TRAINING) -> None:
        """Queue the job if, and only if, the connection's transaction commits."""

    def withdraw(self, job_id: str) -> None:
        """Drop the tasks of a job that has ended. Should this fail, they find nothing to do."""


def check_queue_length(connection: sa.Connection, limit: int) -> None:
    """Call it with the new job added."""
    if len(jobs.unfinished(connection)) > limit:
        raise QueueFullError(f"The queue is at its limit of {limit} jobs. Try again later, or cancel some.")


def get_job(database: Database, job_id: str) -> JobRow:
    with database.read() as connection:
        return jobs.get(connection, job_id)


def list_jobs(
    database: Database, *, cursor: str | None, limit: int, status: Status | None, model_id: str | None
) -> Page[JobRow]:
    with database.read() as connection:
        rows = jobs.newest_first(connection, before=cursor, limit=limit + 1, status=status, model_id=model_id)
    return cut_page(rows, limit, lambda job: job.job_id)


def is_wanted(database: Database, job_id: str) -> bool:
    """False once the job has ended or its model is gone."""
    try:
        return not get_job(database, job_id).ended
    except NotFoundError:
        return False


def cancel_job(database: Database, queue: JobQueue, job_id: str) -> JobRow:
    with database.write() as connection:
        jobs.end(connection, jobs.get(connection, job_id), Status.CANCELLED)
        job = jobs.get(connection, job_id)
    if job.status != Status.CANCELLED:
        raise ConflictError(
            f"Job {job_id} has already {job.status}; only a queued or running job can be cancelled."
        )
    queue.withdraw(job_id)
    return job


def fail_job(database: Database, job_id: str, reason: str) -> None:
    """Has no effect on a job that has ended or is gone."""
    with suppress(NotFoundError), database.write() as connection:
        jobs.end(connection, jobs.get(connection, job_id), Status.FAILED, error=reason)
