"""A job as DBOS workflows: one task that plans, one for each batch of slabs, one that assembles."""

import logging
import time
from collections.abc import Callable
from typing import Any

from dbos import DBOS, SetEnqueueOptions, WorkflowHandle
from dbos import error as dbos_errors

from app.errors import StorageFullError
from app.jobs.compute import TRIES, Compute, TaskFailedError
from app.jobs.outages import outlast_outage
from app.jobs.queue import EXPRESS_QUEUE, POLL_SECONDS, SLOW_POLL_SECONDS, TASK_QUEUE, TRAIN_WORKFLOW
from app.jobs.upkeep import Running, explain
from app.logs import tagged
from app.storage.database import Database
from app.usecases.fitting import is_small
from app.usecases.jobs import fail_job

Outcome = dict[str, Any]  # {"result": ...} or {"error": reason}
FIRST = 1  # DBOS starts lower priorities sooner
LAST_TASKS = 3
PATIENCE_SECONDS = 2  # of a small job, before it moves to the express queue

logger = logging.getLogger(__name__)


def register_workflows(
    database: Database, running: Running, compute: Compute, express: Callable[[], Compute]
) -> None:
    @DBOS.step(name="compute")
    def run_in_child(job_id: str, step: str, arguments: list[Any]) -> Outcome:
        is_express = step == "start" and _is(str(DBOS.workflow_id), queue_name=EXPRESS_QUEUE)
        with tagged(job_id=job_id):
            logger.info("Job %s: %s", job_id, " ".join(map(str, [step, *arguments])))
            try:
                return {"result": (express() if is_express else compute).run(job_id, step, arguments)}
            except TaskFailedError as error:
                return {"error": str(error)}

    @DBOS.step(name="hurry")
    def hurry_if_small(job_id: str, task_id: str) -> None:
        if not outlast_outage(lambda: is_small(database, job_id)):
            return
        deadline = time.monotonic() + PATIENCE_SECONDS
        while _is(task_id, status="ENQUEUED"):
            if time.monotonic() > deadline:
                outlast_outage(lambda: DBOS.resume_workflows([task_id], queue_name=EXPRESS_QUEUE))
                return
            time.sleep(POLL_SECONDS)

    @DBOS.step(name="fail")
    def record_failure(job_id: str, reason: str) -> None:
        logger.warning("Job %s failed: %r", job_id, reason, extra={"job_id": job_id})
        outlast_outage(lambda: fail_job(database, job_id, reason), StorageFullError)

    @DBOS.workflow(name="task_v1", max_recovery_attempts=TRIES - 1)
    def task(job_id: str, step: str, arguments: list[Any]) -> Outcome:
        with running.workflow():
            return run_in_child(job_id, step, arguments)

    def enqueue(job_id: str, step: str, *arguments: Any, priority: int = FIRST) -> WorkflowHandle[Outcome]:
        with SetEnqueueOptions(priority=priority):
            return DBOS.enqueue_workflow(TASK_QUEUE, task, job_id, step, list(arguments))

    @DBOS.workflow(name=TRAIN_WORKFLOW)
    def train(job_id: str) -> None:
        waiting: list[WorkflowHandle[Outcome]] = []
        with running.workflow():
            try:
                start = enqueue(job_id, "start")
                hurry_if_small(job_id, start.get_workflow_id())
                batches = _result(start)
                if not batches:
                    return
                # By index, so that a new job's first tasks go before a large job's remaining ones.
                for index, batch in enumerate(batches, start=1):
                    waiting.append(enqueue(job_id, "fit_slabs", batch, priority=FIRST + index))
                while waiting:
                    # Polls take cores from the slabs, and only the last tasks hold the assembly up.
                    pause = POLL_SECONDS if len(waiting) <= LAST_TASKS else SLOW_POLL_SECONDS
                    finished = DBOS.wait_first(waiting, polling_interval_sec=pause)
                    waiting.remove(finished)
                    _result(finished)
                _result(enqueue(job_id, "assemble"))
            except TaskFailedError as error:
                record_failure(job_id, str(error))
                DBOS.cancel_workflows([sibling.get_workflow_id() for sibling in waiting])


def _is(task_id: str, **conditions: Any) -> bool:
    query = {"workflow_ids": [task_id], "load_input": False, "load_output": False, **conditions}
    return bool(outlast_outage(lambda: DBOS.list_workflows(**query)))


def _result(task: WorkflowHandle[Outcome]) -> Any:
    try:
        outcome = task.get_result(polling_interval_sec=POLL_SECONDS)
    except dbos_errors.DBOSAwaitedWorkflowMaxRecoveryAttemptsExceeded:
        raise TaskFailedError(
            f"The worker died in the same task on each of {TRIES} tries. Check its memory and its log."
        ) from None
    except Exception as error:
        raise TaskFailedError(explain(error)) from error
    if "error" in outcome:
        raise TaskFailedError(outcome["error"])
    return outcome["result"]
