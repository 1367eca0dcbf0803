"""DBOS does not notice dead workers. Each worker reports that it lives, and takes over from the silent."""

import logging
import threading
import time
from collections.abc import Callable, Collection

from app.errors import ServiceError
from app.jobs.upkeep import Upkeep
from app.storage.database import Database, translated_errors
from app.usecases import liveness, maps
from splk.folders import remove_abandoned_folders

BEATS_PER_TIMEOUT = 5
KEEP_TASKS_SECONDS = 3600

logger = logging.getLogger(__name__)


class Heartbeat:
    """Upkeep has threads of its own: it may wait for a frozen worker's locks, and the beat must not."""

    def __init__(
        self, database: Database, worker_id: str, timeout: float, upkeep: Upkeep, running: Collection[str]
    ) -> None:
        self._database = database
        self._worker_id = worker_id
        self._timeout = timeout
        self._upkeep = upkeep
        self._running = running
        self._stopping = threading.Event()
        self._last_beat = self._steady_since = time.monotonic()
        beat = timeout / BEATS_PER_TIMEOUT
        self._threads = [
            threading.Thread(target=self._repeat, args=duty, daemon=True)
            for duty in ((self._beat, beat), (upkeep.take_over, beat), (self._tidy, timeout))
        ]
        for thread in self._threads:
            thread.start()

    def close(self) -> None:
        self._stopping.set()
        for thread in self._threads:
            thread.join(self._timeout / BEATS_PER_TIMEOUT)

    def _repeat(self, duty: Callable[[], None], seconds: float) -> None:
        while not self._stopping.is_set():
            try:
                with translated_errors():
                    duty()
            except ServiceError as error:
                if duty == self._beat:  # once is enough
                    logger.warning("No heartbeat. %s", error)
            except Exception:
                logger.exception("The worker's upkeep failed")
            self._stopping.wait(seconds)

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

    def _tidy(self) -> None:
        remove_abandoned_folders()
        self._upkeep.adopt_old_jobs()
        self._upkeep.release_lost(self._running)
        self._upkeep.prune(KEEP_TASKS_SECONDS)
        maps.delete_expired(self._database)
