"""Running the steps of jobs, inside the compute process."""

import logging
from functools import lru_cache
from typing import Any

import splk_core
from app.errors import ConflictError, NotFoundError, ServiceError
from app.jobs.faults import explain_fault
from app.jobs.kinds import KINDS
from app.jobs.outages import outlast_outage
from app.jobs.tasks import Task
from app.settings import load_settings
from app.storage.database import Database
from app.usecases.jobs import is_wanted

logger = logging.getLogger(__name__)


class Steps:
    def __init__(self) -> None:
        self._settings = load_settings()
        self._database = Database(self._settings.database_url)
        self._job = lru_cache(maxsize=1)(self._open_job)
        splk_core.warm_up()

    def run(self, task: Task) -> dict[str, Any]:
        """The reply to the worker: a `result`, or an `error` that is fit to show a user."""
        try:
            return {"result": outlast_outage(lambda: self._step(task))}
        except (ServiceError, splk_core.SplkError) as error:
            return {"error": str(error)}
        except Exception as error:
            logger.exception(
                "Job %s failed in step %s", task.job_id, task.step, extra={"job_id": task.job_id}
            )
            return {"error": explain_fault(error)}

    def forget_job(self) -> None:
        self._job.cache_clear()

    def _open_job(self, kind: str, job_id: str) -> object:
        return KINDS[kind].steps(
            self._database, job_id, self._settings.worker_cores, self._settings.task_seconds
        )

    def _step(self, task: Task) -> Any:
        try:
            return getattr(self._job(task.kind, task.job_id), task.step)(*task.arguments)
        except (ConflictError, NotFoundError):  # as when the job ends or is deleted meanwhile
            if is_wanted(self._database, task.job_id):
                raise
            return None
