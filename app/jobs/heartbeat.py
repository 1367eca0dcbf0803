"""DBOS does not notice dead workers. Each worker reports that it lives, and takes over from the silent."""

import logging
import threading
import time

from dbos import DBOS

from app.errors import DatabaseAwayError
from app.storage.database import Database
from app.usecases import liveness

BEATS_PER_TIMEOUT = 5

logger = logging.getLogger(__name__)


class Heartbeat(threading.Thread):
    """A plain thread, since DBOS refuses to recover workflows from inside one."""

    def __init__(self, database: Database, worker_id: str, timeout: float) -> None:
        super().__init__(name="heartbeat", daemon=True)
        self._database = database
        self._worker_id = worker_id
        self._timeout = timeout
        self._stopping = threading.Event()
        self._last_beat = self._steady_since = time.monotonic()

    def run(self) -> None:
        while not self._stopping.is_set():
            try:
                self._beat()
                self._take_over()
            except DatabaseAwayError:
                logger.warning("No heartbeat: the database does not answer")
            except Exception:
                logger.exception("The heartbeat failed")
            self._stopping.wait(self._timeout / BEATS_PER_TIMEOUT)

    def stop(self) -> None:
        self._stopping.set()
        self.join(self._timeout)

    def _beat(self) -> None:
        liveness.report_alive(self._database, self._worker_id)
        now = time.monotonic()
        # Whatever kept this worker from the database may have silenced the others too: give them a full
        # timeout to come back before judging.
        if now - self._last_beat > self._timeout / 2:
            self._steady_since = now
        self._last_beat = now
        if now - self._steady_since >= self._timeout:
            liveness.declare_dead(self._database, self._timeout)

    def _take_over(self) -> None:
        # In this order: a worker reports before it takes any work, so a new one is never thought dead.
        running = DBOS.list_workflows(status="PENDING", load_input=False, load_output=False)
        owners = {workflow.executor_id for workflow in running if workflow.executor_id}
        if dead := owners - liveness.live_workers(self._database) - {self._worker_id}:
            logger.warning("Taking over the work of %s", ", ".join(sorted(dead)))
            DBOS.recover_workflows(sorted(dead))
