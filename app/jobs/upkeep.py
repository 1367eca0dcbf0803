"""What DBOS leaves to us: work that nobody runs, jobs whose workflow broke, and the rows of old workflows."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from typing import Any

from dbos import DBOS, WorkflowStatus

from app.jobs.queue import EXPRESS_QUEUE, POLL_SECONDS, TASK_QUEUE, TRAIN_WORKFLOW, connect
from app.storage.database import DISK_FULL, Database, translated_errors
from app.usecases import liveness
from app.usecases.jobs import fail_job

BROKEN = ["ERROR", "MAX_RECOVERY_ATTEMPTS_EXCEEDED"]
ENDED = ["SUCCESS", "CANCELLED", *BROKEN]
PRUNED_AT_ONCE = 100

logger = logging.getLogger(__name__)


def explain(error: Exception | None) -> str:
    """A job's `error`, when it was the queue that failed. Only the text of a stored exception survives."""
    if any(words in str(error) for words in ("disk is full", "No space left")):
        return DISK_FULL
    return "The job's queue could not run it to the end. See the worker's log, and train again."


class Running:
    """The workflows that have a thread in this process."""

    def __init__(self) -> None:
        self.ids: list[str] = []  # one may run twice, so not a set

    @contextmanager
    def workflow(self) -> Iterator[None]:
        workflow_id = str(DBOS.workflow_id)
        self.ids.append(workflow_id)
        try:
            yield
        finally:
            self.ids.remove(workflow_id)


class Upkeep:
    def __init__(self, database: Database, worker_id: str) -> None:
        self.running = Running()
        self._database = database
        self._worker_id = worker_id
        self._client = connect(database)
        self._threadless: set[str] = set()

    def take_over(self) -> None:
        """Queue again what dead workers held. Each such task has used up one of its tries."""
        # In this order: a worker reports before it takes any work, so a new one is never thought dead.
        owners = {workflow.executor_id for workflow in self._list(status="PENDING") if workflow.executor_id}
        if dead := owners - liveness.live_workers(self._database) - {self._worker_id}:
            logger.warning("Taking over the work of %s", ", ".join(sorted(dead)))
            DBOS.recover_workflows(sorted(dead))

    def release_lost(self) -> None:
        """Queue again what this worker holds but, on two calls in a row, does not run.

        That happens when the reply to a claim is lost in an outage, or an outcome finds the disk full.
        """
        threadless = set(self._held()) - set(self.running.ids)
        if lost := sorted(threadless & self._threadless):
            logger.warning("Queueing lost work again: %s", ", ".join(lost))
            self._client.resume_workflows(lost)
        self._threadless = threadless.difference(lost)

    def fail_abandoned(self) -> None:
        """A job whose workflow broke would otherwise wait for ever."""
        if job_ids := liveness.unfinished_jobs(self._database):
            for workflow in self._client.list_workflows(workflow_ids=job_ids, status=BROKEN):
                fail_job(self._database, workflow.workflow_id, explain(workflow.error))

    def prune(self, seconds: float) -> None:
        """Forget the workflows of jobs that ended so long ago. The jobs themselves stay."""
        before = (datetime.now(UTC) - timedelta(seconds=seconds)).isoformat()
        ended = self._list(name=TRAIN_WORKFLOW, status=ENDED, completed_before=before, limit=PRUNED_AT_ONCE)
        if ended:
            self._client.delete_workflows([job.workflow_id for job in ended], delete_children=True)

    def await_tasks(self, seconds: float) -> None:
        """Wait, at most so long, until this worker holds no task."""
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            time.sleep(POLL_SECONDS)  # first, since a claim may be under way
            if not self._held(queue_name=[TASK_QUEUE, EXPRESS_QUEUE]):
                return

    def hand_over(self) -> None:
        """Give back all that this worker holds, at once and at the cost of no try."""
        with translated_errors():
            if held := self._held():
                self._client.resume_workflows(held)
        liveness.report_stopped(self._database, self._worker_id)

    def close(self) -> None:
        self._client.destroy()

    def _held(self, **conditions: Any) -> list[str]:
        held = self._list(status="PENDING", executor_id=self._worker_id, **conditions)
        return [workflow.workflow_id for workflow in held]

    def _list(self, **conditions: Any) -> list[WorkflowStatus]:
        with translated_errors():
            return self._client.list_workflows(load_input=False, load_output=False, **conditions)
