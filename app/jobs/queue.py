"""The API's side of DBOS: its tables, and putting jobs on its queue."""

import logging

import sqlalchemy as sa
from dbos import DBOS, DBOSClient, DBOSPortableJSONSerializer, EnqueueOptions

from app.storage import migrations
from app.storage.database import Database, translated_errors

APPLICATION = "splk"
# DBOS runs a job only on workers of the version that queued it, so this never changes. When a workflow's
# steps change, add a workflow under a new name and keep the old one for the jobs in flight.
APPLICATION_VERSION = "1"
TRAIN_WORKFLOW = "train_v1"
# A job waits for its tasks; on one queue, waiting jobs would take every place and deadlock.
JOB_QUEUE = "jobs"
TASK_QUEUE = "tasks"
# For a small job that finds every worker in a long task. It runs beside that task, on one core.
EXPRESS_QUEUE = "express"
POLL_SECONDS = 0.1
SLOW_POLL_SECONDS = 0.5

logger = logging.getLogger(__name__)


def migrate(database: Database) -> None:
    """Create or upgrade the service's tables and DBOS's own."""
    migrations.upgrade(database)
    with migrations.explained_faults(), translated_errors():
        DBOS.migrate(database.full_url)


def connect(database: Database) -> DBOSClient:
    """A client that reports an outage, where DBOS's own calls would wait for its end."""
    return DBOSClient(
        system_database_url=database.full_url,
        application_name=APPLICATION,
        serializer=DBOSPortableJSONSerializer(),
        lazy=True,
        retry_connection_errors=False,
    )


class DbosQueue:
    def __init__(self, database: Database) -> None:
        self._client = connect(database)

    def enqueue(self, connection: sa.Connection, job_id: str) -> None:
        options = EnqueueOptions(
            workflow_name=TRAIN_WORKFLOW,
            queue_name=JOB_QUEUE,
            workflow_id=job_id,
            app_version=APPLICATION_VERSION,
        )
        self._client.enqueue_in_transaction(connection, options, job_id)

    def withdraw(self, job_id: str) -> None:
        try:
            self._client.cancel_workflow(job_id, cancel_children=True)
        except sa.exc.SQLAlchemyError:
            logger.warning("Could not withdraw the tasks of job %s; they will end by themselves", job_id)

    def register(self) -> None:
        """Declare the queues. A worker takes one task at a time, and gives it all its cores."""
        for name, concurrency, seconds in (
            (JOB_QUEUE, None, 2 * POLL_SECONDS),
            (TASK_QUEUE, 1, POLL_SECONDS),
            (EXPRESS_QUEUE, 1, SLOW_POLL_SECONDS),
        ):
            self._client.register_queue(name, worker_concurrency=concurrency, polling_interval_sec=seconds)

    def close(self) -> None:
        self._client.destroy()
