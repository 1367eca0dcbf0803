"""A worker's two lanes: threads that each claim a task, have a compute process run it, and claim the next."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable

from app.errors import ServiceError, StorageFullError
from app.jobs.claims import Claim, Claims
from app.jobs.compute import TRIES, Compute, TaskFailedError
from app.jobs.faults import explain_fault
from app.jobs.outages import RETRY_SECONDS, outlast_outage
from app.jobs.queue import EXPRESS_QUEUE, TASK_QUEUE, DbosQueue
from app.jobs.tasks import Task
from app.logs import tagged
from app.storage.database import Database
from app.usecases.jobs import fail_job

SHORTEST_PAUSE, LONGEST_PAUSE = 0.004, 0.1  # between two looks at empty queues
PATIENCE_SECONDS = 2 * LONGEST_PAUSE  # a small job that has waited so long has found no worker free

logger = logging.getLogger(__name__)


class Lanes:
    """The main lane gives each task all the cores. The express lane runs small jobs beside it, on one."""

    def __init__(
        self,
        database: Database,
        queue: DbosQueue,
        claims: Claims,
        compute: Compute,
        express: Callable[[], Compute],
    ) -> None:
        self.running: list[str] = []  # the ids of tasks; both lanes may have the same, so not a set
        self._database = database
        self._queue = queue
        self._claims = claims
        self._compute = compute
        self._express = express
        self._stopping = threading.Event()
        self._threads = [
            threading.Thread(target=self._keep_up, args=(lane,), daemon=True)
            for lane in (self._main_lane, self._express_lane)
        ]
        for thread in self._threads:
            thread.start()

    def drain(self, seconds: float) -> None:
        """Take no more tasks, and wait at most so long for those that run. A signal ends the wait."""
        self._stopping.set()
        logger.info("Draining for at most %g s; signal again to stop at once", seconds)
        deadline = time.monotonic() + seconds
        for thread in self._threads:
            thread.join(max(0.0, deadline - time.monotonic()))

    def _keep_up(self, lane: Callable[[], None]) -> None:
        while not self._stopping.is_set():
            try:
                lane()
            except Exception as error:
                if not isinstance(error, ServiceError):  # the heartbeat reports outages
                    logger.exception("The worker could not take or finish a task")
                self._stopping.wait(RETRY_SECONDS)

    def _main_lane(self) -> None:
        """The queues take turns, so that neither small nor large jobs keep the others waiting."""
        queues = deque([EXPRESS_QUEUE, TASK_QUEUE])
        idle_since = time.monotonic()
        while not self._stopping.is_set():
            for _ in range(len(queues)):
                queues.rotate()
                if claim := self._claims.take(queues[-1]):
                    self._run(claim, self._compute)
                    idle_since = time.monotonic()
                    break
            else:
                # A client that has waited for one job often sends the next at once.
                pause = (time.monotonic() - idle_since) / 5
                self._stopping.wait(min(max(pause, SHORTEST_PAUSE), LONGEST_PAUSE))

    def _express_lane(self) -> None:
        """Its compute process starts when it is first needed, and gets no task until it is warm."""
        waiting: set[str] = set()
        while not self._stopping.wait(PATIENCE_SECONDS):
            earlier, waiting = waiting, self._claims.waiting(EXPRESS_QUEUE) if self.running else set()
            if earlier & waiting and self._compute.warm.is_set() and self._express().warm.is_set():
                while not self._stopping.is_set() and (claim := self._claims.take(EXPRESS_QUEUE)):
                    self._run(claim, self._express())

    def _run(self, claim: Claim, compute: Compute) -> None:
        """The successors are queued before the task is finished, so a crash between the two loses none."""
        task = claim.task
        self.running.append(task.id)
        try:
            with tagged(job_id=task.job_id):
                try:
                    successors = _successors(claim, compute)
                except TaskFailedError as error:
                    self._fail(task, str(error))
                else:
                    if successors:
                        outlast_outage(lambda: self._enqueue(claim, successors), StorageFullError)
                outlast_outage(lambda: self._claims.finish(claim), StorageFullError)
        finally:
            self.running.remove(task.id)

    def _enqueue(self, claim: Claim, tasks: list[Task]) -> None:
        """What a task hands on of its own work goes behind it, or else a long job would keep others waiting."""
        after = claim.priority if tasks[0].step == claim.task.step else 0
        with self._database.write() as connection:
            self._queue.add(connection, tasks, after=after)

    def _fail(self, task: Task, reason: str) -> None:
        logger.warning("Job %s failed: %r", task.job_id, reason)
        outlast_outage(lambda: fail_job(self._database, task.job_id, reason), StorageFullError)
        self._queue.withdraw(task.job_id)


def _successors(claim: Claim, compute: Compute) -> list[Task]:
    task = claim.task
    if claim.tries > TRIES:
        raise TaskFailedError(
            f"The worker died in the same task on each of {TRIES} tries. Check its memory and its log."
        )
    logger.info("Job %s: %s", task.job_id, " ".join(map(str, [task.step, *task.arguments])))
    try:
        steps = compute.run(task.job_id, task.step, task.arguments, task.kind)
    except TaskFailedError:
        raise
    except Exception as error:
        logger.exception("The worker could not run a task of job %s", task.job_id)
        raise TaskFailedError(explain_fault(error)) from error
    return [Task(task.kind, task.job_id, step, arguments) for step, *arguments in steps or []]
