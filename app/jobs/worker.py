"""A worker: DBOS, a heartbeat and a compute process, for as long as the block lasts."""

import logging
import os
import secrets
import socket
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress

from dbos import DBOS, DBOSConfig, DBOSPortableJSONSerializer
from dbos import error as dbos_errors

from app.errors import DatabaseAwayError
from app.jobs.compute import Compute
from app.jobs.heartbeat import Heartbeat
from app.jobs.queue import APPLICATION, APPLICATION_VERSION, DbosQueue
from app.jobs.workflows import register_workflows
from app.settings import Settings
from app.storage.database import Database
from app.usecases import liveness

logger = logging.getLogger(__name__)


@contextmanager
def running_worker(settings: Settings, database: Database) -> Iterator[threading.Event]:
    """Gives an event that is set once the engine is compiled.

    The process must exit when the block ends: unfinished work is left to others, as after a crash.
    """
    # Never reused: DBOS would run again whatever it found running under its own id.
    worker_id = f"{socket.gethostname()}-{os.getpid()}-{secrets.token_hex(4)}"
    with ExitStack() as cleanup:
        liveness.report_alive(database, worker_id)
        cleanup.callback(_hand_over, database, worker_id)
        compute = cleanup.enter_context(closing(Compute(settings, database)))
        with closing(DbosQueue(database)) as queue:
            queue.register()

        DBOS(config=_config(database, worker_id))
        _adopt_dbos_log()
        register_workflows(database, compute)
        DBOS.launch()

        heartbeat = Heartbeat(database, worker_id, settings.worker_timeout_seconds)
        heartbeat.start()
        cleanup.callback(heartbeat.stop)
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


def _hand_over(database: Database, worker_id: str) -> None:
    """Let the others take this worker's tasks now, without waiting for its silence."""
    with suppress(DatabaseAwayError):
        liveness.report_stopped(database, worker_id)
