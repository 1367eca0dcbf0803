"""A worker's claims on tasks.

DBOS's own executor looks for work at fixed intervals, which would be most of a small job's time. A worker
here claims its next task as soon as it is free, by the calls that the executor makes. They are not public,
which is one reason why DBOS is pinned.
"""

import json
import uuid
from dataclasses import dataclass
from typing import Any

from dbos import DBOSClient, WorkflowStatus

from app.jobs.queue import APPLICATION_VERSION, EXPRESS_QUEUE, TASK_QUEUE
from app.jobs.tasks import Task
from app.storage.database import translated_errors


@dataclass(frozen=True)
class Claim:
    task: Task
    tries: int  # this one, and those whose worker died
    token: str  # void once the task is cancelled or taken over
    priority: int


class Claims:
    def __init__(self, client: DBOSClient, worker_id: str) -> None:
        self.worker_id = worker_id
        self._client = client
        self._tables = client._sys_db
        with translated_errors():
            self._queues = {
                name: client.register_queue(name, worker_concurrency=1)
                for name in (TASK_QUEUE, EXPRESS_QUEUE)
            }

    def take(self, queue: str) -> Claim | None:
        """The first task of the queue, if there is one. No other worker gets it."""
        token = str(uuid.uuid4())
        with translated_errors():
            ids, _ = self._tables.start_queued_workflows(
                self._queues[queue],
                self.worker_id,
                APPLICATION_VERSION,
                None,
                owner_xid=token,
                is_latest_version=False,
            )
            row = self._tables.get_workflow_status(ids[0]) if ids else None
        if row is None:
            return None
        task = Task(row["name"], *json.loads(row["inputs"])["positionalArgs"])
        return Claim(task, row["recovery_attempts"] or 1, token, row["priority"] or 0)

    def finish(self, claim: Claim) -> None:
        with translated_errors():
            self._tables.update_workflow_outcome(
                claim.task.id, "SUCCESS", output="null", owner_xid=claim.token
            )

    def take_from(self, worker_id: str, task_id: str) -> None:
        """Queue the task again if that worker still holds it. Its try stays counted."""
        with translated_errors():
            self._tables.reenqueue_for_recovery(task_id, [worker_id], TASK_QUEUE)

    def give_back(self, task_ids: list[str]) -> None:
        """Queue the tasks again, with all their tries."""
        with translated_errors():
            self._client.resume_workflows(task_ids)

    def held(self) -> list[str]:
        return [task.workflow_id for task in self.find(status="PENDING", executor_id=self.worker_id)]

    def waiting(self, queue: str) -> set[str]:
        tasks = self.find(status="ENQUEUED", queue_name=queue, app_version=APPLICATION_VERSION)
        return {task.workflow_id for task in tasks}

    def find(self, **conditions: Any) -> list[WorkflowStatus]:
        with translated_errors():
            return self._client.list_workflows(load_input=False, load_output=False, **conditions)
