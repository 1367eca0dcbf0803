"""A job as DBOS workflows: one task that plans, one for each batch of slabs, one that assembles."""

import logging
from typing import Any

from dbos import DBOS, SetEnqueueOptions, WorkflowHandle
from dbos import error as dbos_errors

from app.jobs.compute import TRIES, Compute, TaskFailedError
from app.jobs.outages import outlast_outage
from app.jobs.queue import POLL_SECONDS, TASK_QUEUE, TRAIN_WORKFLOW
from app.storage.database import Database
from app.usecases.jobs import fail_job

Outcome = dict[str, Any]  # {"result": ...} or {"error": reason}
FIRST = 1  # DBOS starts lower priorities sooner

logger = logging.getLogger(__name__)


def register_workflows(database: Database, compute: Compute) -> None:
    @DBOS.step(name="compute")
    def run_in_child(job_id: str, step: str, arguments: list[Any]) -> Outcome:
        try:
            return {"result": compute.run(job_id, step, arguments)}
        except TaskFailedError as error:
            return {"error": str(error)}

    @DBOS.step(name="fail")
    def record_failure(job_id: str, reason: str) -> None:
        logger.warning("Job %s failed: %r", job_id, reason)
        outlast_outage(lambda: fail_job(database, job_id, reason))

    @DBOS.workflow(name="task_v1", max_recovery_attempts=TRIES - 1)
    def task(job_id: str, step: str, arguments: list[Any]) -> Outcome:
        return run_in_child(job_id, step, arguments)

    def enqueue(job_id: str, step: str, *arguments: Any, priority: int = FIRST) -> WorkflowHandle[Outcome]:
        with SetEnqueueOptions(priority=priority):
            return DBOS.enqueue_workflow(TASK_QUEUE, task, job_id, step, list(arguments))

    @DBOS.workflow(name=TRAIN_WORKFLOW)
    def train(job_id: str) -> None:
        waiting: list[WorkflowHandle[Outcome]] = []
        try:
            batches = _result(enqueue(job_id, "start"))
            if not batches:
                return
            # By index, so that a new job's first tasks go before a large job's remaining ones.
            for index, batch in enumerate(batches, start=1):
                waiting.append(enqueue(job_id, "fit_slabs", batch, priority=FIRST + index))
            while waiting:
                finished = DBOS.wait_first(waiting, polling_interval_sec=POLL_SECONDS)
                waiting.remove(finished)
                _result(finished)
            _result(enqueue(job_id, "assemble"))
        except TaskFailedError as error:
            record_failure(job_id, str(error))
            DBOS.cancel_workflows([sibling.get_workflow_id() for sibling in waiting])


def _result(task: WorkflowHandle[Outcome]) -> Any:
    try:
        outcome = task.get_result(polling_interval_sec=POLL_SECONDS)
    except dbos_errors.DBOSAwaitedWorkflowMaxRecoveryAttemptsExceeded:
        raise TaskFailedError(
            f"The worker died in the same task on each of {TRIES} tries. Check its memory and its log."
        ) from None
    except Exception as error:
        raise TaskFailedError(f"A task ended with {type(error).__name__}. See the worker's log.") from error
    if "error" in outcome:
        raise TaskFailedError(outcome["error"])
    return outcome["result"]
