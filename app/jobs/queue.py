"""Putting tasks on DBOS's queues, and taking them off when their job ends."""

import logging
from collections.abc import Sequence

import sqlalchemy as sa
from dbos import DBOSClient, DBOSPortableJSONSerializer, EnqueueOptions

from app.jobs.kinds import KINDS
from app.jobs.tasks import Task
from app.storage import migrations
from app.storage.database import Database, translated_errors
from app.usecases.jobs import TRAINING

APPLICATION = "splk"
# A worker claims only tasks of its own version, so during an upgrade no older worker takes ours.
APPLICATION_VERSION = "2"
TASK_QUEUE = "tasks"
EXPRESS_QUEUE = "express"  # the first tasks of small jobs
IN_FLIGHT = ["ENQUEUED", "PENDING"]

logger = logging.getLogger(__name__)


def migrate(database: Database) -> None:
    """Create or upgrade the service's tables and DBOS's own."""
    migrations.upgrade(database)
    client = connect(database)
    try:
        with migrations.explained_faults(), translated_errors(), migrations.taking_turns(database):
            # DBOS.migrate would make connections of its own, whose prepared statements a pooler mixes up.
            client._sys_db.run_migrations(fail_on_lock_timeout=True)
    finally:
        client.destroy()


def connect(database: Database) -> DBOSClient:
    """A client that reports an outage, where DBOS's own calls would wait for its end."""
    return DBOSClient(
        system_database_url=database.full_url,
        # On SQLite, DBOS needs the driver to begin its transactions, which ours does not.
        system_database_engine=None if database.is_sqlite else database.engine,
        application_name=APPLICATION,
        serializer=DBOSPortableJSONSerializer(),
        lazy=True,
        retry_connection_errors=False,
    )


class DbosQueue:
    def __init__(self, database: Database) -> None:
        self.client = connect(database)

    def enqueue(self, connection: sa.Connection, job_id: str, kind: str = TRAINING) -> None:
        queue = EXPRESS_QUEUE if KINDS[kind].is_small(connection, job_id) else TASK_QUEUE
        self.add(connection, [Task(kind, job_id)], queue)

    def add(
        self, connection: sa.Connection, tasks: Sequence[Task], queue: str = TASK_QUEUE, after: int = 0
    ) -> None:
        """Lower priorities start sooner, so a new job's first tasks go before a large job's remaining ones."""
        for priority, task in enumerate(tasks, start=after + 1):
            options = EnqueueOptions(
                workflow_name=task.kind,
                queue_name=queue,
                workflow_id=task.id,
                app_version=APPLICATION_VERSION,
                priority=priority,
            )
            self.client.enqueue_in_transaction(connection, options, task.job_id, task.step, task.arguments)

    def withdraw(self, job_id: str) -> None:
        try:
            tasks = self.client.list_workflows(
                workflow_id_prefix=job_id, status=IN_FLIGHT, load_input=False, load_output=False
            )
            if tasks:
                self.client.cancel_workflows([task.workflow_id for task in tasks])
        except sa.exc.SQLAlchemyError:
            logger.warning("Could not withdraw the tasks of job %s; they will end by themselves", job_id)

    def close(self) -> None:
        self.client.destroy()
