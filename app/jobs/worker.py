"""A worker: DBOS, a heartbeat and a compute process, for as long as the block lasts."""

import logging
import os
import secrets
import socket
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import cache

from dbos import DBOS, DBOSConfig, DBOSPortableJSONSerializer
from dbos import error as dbos_errors

from app.errors import ServiceError
from app.jobs.compute import Compute
from app.jobs.heartbeat import Heartbeat
from app.jobs.queue import APPLICATION, APPLICATION_VERSION, DbosQueue
from app.jobs.upkeep import Upkeep
from app.jobs.workflows import register_workflows
from app.settings import Settings
from app.storage.database import LOCK_WAIT_SECONDS, Database, translated_errors
from app.usecases import liveness

logger = logging.getLogger(__name__)


@contextmanager
def running_worker(settings: Settings, database: Database) -> Iterator[threading.Event]:
    """Gives an event that is set once the engine is compiled.

    When the block ends the worker drains, and then the process must exit: its threads cannot be stopped.
    """
    # Never reused: DBOS would run again whatever it found running under its own id.
    worker_id = f"{socket.gethostname()}-{os.getpid()}-{secrets.token_hex(4)}"
    timeout = settings.worker_timeout_seconds
    with ExitStack() as cleanup:
        liveness.report_alive(database, worker_id)
        upkeep = cleanup.enter_context(closing(Upkeep(database, worker_id)))
        cleanup.callback(_hand_over, upkeep)
        children = cleanup.enter_context(ExitStack())

        def start_compute(express: bool) -> Compute:
            return children.enter_context(closing(Compute(settings, database, express=express)))

        compute = start_compute(express=False)
        with translated_errors(), closing(DbosQueue(database)) as queue:
            queue.register()

        dbos = DBOS(config=_config(database, worker_id))
        _adopt_dbos_log()
        register_workflows(database, upkeep.running, compute, cache(lambda: start_compute(express=True)))
        DBOS.launch()
        cleanup.enter_context(closing(Heartbeat(database, worker_id, timeout, upkeep)))
        cleanup.callback(_drain, dbos, upkeep, timeout)
        logger.info("Worker %s computes on %d cores", worker_id, settings.worker_cores)
        yield compute.warm


def _config(database: Database, worker_id: str) -> DBOSConfig:
    return DBOSConfig(
        name=APPLICATION,
        application_version=APPLICATION_VERSION,
        executor_id=worker_id,
        system_database_url=database.full_url,
        serializer=DBOSPortableJSONSerializer(),
        run_migrations=False,
        sys_db_idle_transaction_timeout_sec=LOCK_WAIT_SECONDS,
        log_level="WARNING",
    )


def _adopt_dbos_log() -> None:
    """Into our format, and without the traceback that it writes for each cancelled job."""

    def is_news(record: logging.LogRecord) -> bool:
        error = record.exc_info[1] if record.exc_info else None
        return not isinstance(error, dbos_errors.DBOSAwaitedWorkflowCancelledError)

    DBOS.logger.handlers.clear()
    DBOS.logger.propagate = True
    DBOS.logger.addFilter(is_news)


def _drain(dbos: DBOS, upkeep: Upkeep, seconds: float) -> None:
    """Take no more work, and let the running task finish. A second signal ends the wait."""
    # DBOS.destroy starts with the same step, but goes on to wait for whole jobs.
    for event in dbos.background_thread_stop_events:
        event.set()
    logger.info("Draining for at most %g s; signal again to stop at once", seconds)
    with suppress(ServiceError):
        upkeep.await_tasks(seconds)


def _hand_over(upkeep: Upkeep) -> None:
    with suppress(ServiceError):  # without the database, the others will notice this worker's silence
        upkeep.hand_over()
