"""A worker: its lanes, their compute processes and a heartbeat, for as long as the block lasts."""

import logging
import os
import secrets
import socket
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import cache

from app.errors import ServiceError
from app.jobs.compute import Compute
from app.jobs.heartbeat import Heartbeat
from app.jobs.lanes import Lanes
from app.jobs.upkeep import Upkeep
from app.settings import Settings
from app.storage.database import Database
from app.usecases import liveness

logger = logging.getLogger(__name__)


@contextmanager
def running_worker(settings: Settings, database: Database) -> Iterator[threading.Event]:
    """Gives an event that is set once the engine is compiled.

    When the block ends the worker drains, and then the process must exit: its threads cannot be stopped.
    """
    # Never reused, or a restarted worker would seem to run what it held before.
    worker_id = f"{socket.gethostname()}-{os.getpid()}-{secrets.token_hex(4)}"
    timeout = settings.worker_timeout_seconds
    with ExitStack() as cleanup:
        liveness.report_alive(database, worker_id)
        upkeep = cleanup.enter_context(closing(Upkeep(database, worker_id)))
        cleanup.callback(_hand_over, upkeep)
        children = cleanup.enter_context(ExitStack())

        def start_compute(express: bool) -> Compute:
            return children.enter_context(closing(Compute(settings, database, express=express)))

        compute, express = start_compute(express=False), cache(lambda: start_compute(express=True))
        lanes = Lanes(database, upkeep.queue, upkeep.claims, compute, express)
        cleanup.enter_context(closing(Heartbeat(database, worker_id, timeout, upkeep, lanes.running)))
        cleanup.callback(lanes.drain, timeout)
        logger.info("Worker %s computes on %d cores", worker_id, settings.worker_cores)
        yield compute.warm


def _hand_over(upkeep: Upkeep) -> None:
    with suppress(ServiceError):  # without the database, the others will notice this worker's silence
        upkeep.hand_over()
