"""What DBOS leaves to us: tasks that nobody runs, the jobs of release 0.1.0, and the rows of old tasks."""

import logging
from collections.abc import Collection
from contextlib import suppress
from datetime import UTC, datetime, timedelta

from app.errors import NotFoundError
from app.jobs.claims import Claims
from app.jobs.queue import IN_FLIGHT, DbosQueue
from app.storage.database import Database, translated_errors
from app.usecases import liveness

BROKEN = ["ERROR", "MAX_RECOVERY_ATTEMPTS_EXCEEDED"]
ENDED = ["SUCCESS", "CANCELLED", *BROKEN]
PRUNED_AT_ONCE = 1000
FIRST_VERSION = "1"  # of release 0.1.0's workflows: train_v1, with the job's id, and its children task_v1

logger = logging.getLogger(__name__)


class Upkeep:
    def __init__(self, database: Database, worker_id: str) -> None:
        self.queue = DbosQueue(database)
        self.claims = Claims(self.queue.client, worker_id)
        self._database = database
        self._worker_id = worker_id
        self._unattended: set[str] = set()

    def take_over(self) -> None:
        """Queue again what dead workers held. Each such task has used up one of its tries."""
        # In this order: a worker reports before it takes any work, so a new one is never thought dead.
        owners = {task.workflow_id: task.executor_id or "" for task in self.claims.find(status="PENDING")}
        if dead := set(owners.values()) - liveness.live_workers(self._database) - {self._worker_id}:
            logger.warning("Taking over the work of %s", ", ".join(sorted(dead)))
            for task_id, owner in owners.items():
                if owner in dead:
                    self.claims.take_from(owner, task_id)

    def release_lost(self, running: Collection[str]) -> None:
        """Queue again what this worker holds but, on two calls in a row, does not run.

        That happens when the reply to a claim is lost in an outage.
        """
        unattended = set(self.claims.held()).difference(running)
        if lost := sorted(unattended & self._unattended):
            logger.warning("Queueing lost work again: %s", ", ".join(lost))
            self.claims.give_back(lost)
        self._unattended = unattended.difference(lost)

    def adopt_old_jobs(self) -> None:
        """Replace the workflows of release 0.1.0 by a first task, which goes on from what they have stored."""
        old = self.claims.find(app_version=FIRST_VERSION, status=[*IN_FLIGHT, *BROKEN])
        workflow_ids = [workflow.workflow_id for workflow in old]
        job_ids = {workflow_id.partition("-")[0] for workflow_id in workflow_ids}
        if not job_ids:
            return
        for job_id in sorted(job_ids.intersection(liveness.unfinished_jobs(self._database))):
            with suppress(NotFoundError), self._database.write() as connection:
                self.queue.enqueue(connection, job_id)
        with translated_errors():
            self.queue.client.cancel_workflows(workflow_ids)

    def prune(self, seconds: float) -> None:
        """Forget the tasks that ended so long ago. Their jobs stay."""
        before = (datetime.now(UTC) - timedelta(seconds=seconds)).isoformat()
        if ended := self.claims.find(status=ENDED, completed_before=before, limit=PRUNED_AT_ONCE):
            self.queue.client.delete_workflows([task.workflow_id for task in ended])

    def hand_over(self) -> None:
        """Give back all that this worker holds, at once and at the cost of no try."""
        if held := self.claims.held():
            self.claims.give_back(held)
        liveness.report_stopped(self._database, self._worker_id)

    def close(self) -> None:
        self.queue.close()
