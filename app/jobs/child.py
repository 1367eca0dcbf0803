"""The compute process: runs the steps that its worker sends, and dies with that worker."""

import errno
import json
import logging
import os
import queue
import sys
import threading
from collections.abc import Callable
from functools import lru_cache
from typing import Any

from app.startup import importing
from app.starvation import exit_when_a_thread_starves

with importing():
    import splk_core
    from app.errors import NotFoundError, ServiceError
    from app.jobs.compute import MEMORY_REMEDY
    from app.jobs.outages import outlast_outage
    from app.logs import configure_logging
    from app.settings import load_settings
    from app.storage.database import Database
    from app.usecases.fitting import Fitting, JobEndedError
    from app.usecases.jobs import get_job, is_wanted

IDLE_SECONDS = 3  # after which the last job's rows are let go

logger = logging.getLogger("app.jobs.child")


def main() -> None:
    # Whatever a library prints must not be taken for a reply.
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "w")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    requests: queue.SimpleQueue[str] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests,), daemon=True).start()
    exit_when_a_thread_starves()

    configure_logging()
    settings = load_settings()
    database = Database(settings.database_url)
    splk_core.warm_up()

    @lru_cache(maxsize=1)
    def fitting_of(job_id: str) -> Fitting:
        return Fitting(database, get_job(database, job_id), settings.worker_cores, settings.task_seconds)

    while True:
        try:
            request = requests.get(timeout=IDLE_SECONDS).strip()
        except queue.Empty:
            fitting_of.cache_clear()
            continue
        reply = request and json.dumps(_reply(database, fitting_of, **json.loads(request)))
        print(reply, file=replies, flush=True)


def _listen(requests: queue.SimpleQueue[str]) -> None:
    for line in sys.stdin:
        requests.put(line)
    os._exit(0)  # the pipe closes however the worker ends, even by kill -9


def _reply(
    database: Database, fitting_of: Callable[[str], Fitting], job_id: str, step: str, arguments: list[Any]
) -> dict[str, Any]:
    def run() -> Any:
        try:
            return getattr(fitting_of(job_id), step)(*arguments)
        except (JobEndedError, NotFoundError):
            if is_wanted(database, job_id):
                raise
            return None

    try:
        return {"result": outlast_outage(run)}
    except (ServiceError, splk_core.SplkError) as error:
        return {"error": str(error)}
    except Exception as error:
        logger.exception("Job %s failed in step %s", job_id, step, extra={"job_id": job_id})
        return {"error": explain_fault(error)}


def explain_fault(error: Exception) -> str:
    """Under a limit on memory, what fails first may be an array, a mapping or a thread's stack."""
    match error:
        case MemoryError() | OSError(errno=errno.ENOMEM) | RuntimeError(args=("can't start new thread",)):
            return f"The worker ran out of memory. {MEMORY_REMEDY}"
        case OSError():
            return f"The worker could not use its temporary folder: {error.strerror}. Check TMPDIR."
    return f"Training failed unexpectedly with {type(error).__name__}. See the worker's log."


if __name__ == "__main__":
    main()
