"""The compute process: runs the tasks that its worker sends, and dies with that worker."""

import faulthandler
import json
import logging
import os
import queue
import signal
import sys
import threading

from app.jobs.faults import explain_failed_start
from app.jobs.tasks import Task
from app.logs import configure_logging
from app.startup import importing
from app.starvation import exit_when_a_thread_starves

IDLE_SECONDS = 3  # after which the last job's rows are let go
NICENESS = 10

logger = logging.getLogger("app.jobs.child")


def main() -> None:
    # Whatever a library prints must not be taken for a reply.
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "w")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    signal.signal(signal.SIGTTOU, signal.SIG_IGN)  # a terminal may stop a background group that writes to it
    faulthandler.enable()
    configure_logging()
    requests: queue.SimpleQueue[str] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests,), daemon=True).start()
    exit_when_a_thread_starves()

    try:
        with importing():
            from app.jobs.steps import Steps
        steps = Steps()
    except Exception as error:
        logger.exception("The compute process could not start")
        print(json.dumps({"error": explain_failed_start(error)}), file=replies, flush=True)
        os._exit(1)  # an ordinary exit would wait for the thread that reads the requests
    # On Linux this holds for the calling thread and those that it starts. Readiness waits for the warm-up.
    os.nice(NICENESS)

    while True:
        try:
            request = requests.get(timeout=IDLE_SECONDS).strip()
        except queue.Empty:
            steps.forget_job()
            continue
        reply = request and json.dumps(steps.run(Task(**json.loads(request))))
        print(reply, file=replies, flush=True)


def _listen(requests: queue.SimpleQueue[str]) -> None:
    for line in sys.stdin:
        requests.put(line)
    os._exit(0)  # the pipe closes however the worker ends, even by kill -9


if __name__ == "__main__":
    main()
