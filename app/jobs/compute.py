"""The worker's handle on the child process that does its arithmetic.

Compiled code cannot be interrupted, and may run out of memory. In a child, cancelling is a kill, and a
crash takes nothing else with it. The two exchange lines of JSON; arrays go through the database.
"""

import json
import logging
import os
import selectors
import subprocess
import threading
from contextlib import suppress
from dataclasses import asdict
from typing import IO, Any

from app.errors import DatabaseAwayError
from app.jobs.faults import explain_death
from app.jobs.tasks import Task
from app.settings import Settings
from app.startup import command_for
from app.storage.database import Database
from app.usecases.jobs import TRAINING, is_wanted

TRIES = 3
WATCH_SECONDS = 0.25
# Slabs run side by side on threads, so BLAS must not start threads of its own. It reads these on import.
BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")

logger = logging.getLogger(__name__)


class TaskFailedError(Exception):
    """Its message is the job's `error`."""


class _ChildDiedError(Exception):
    pass


def _is_readable(pipe: IO[bytes], seconds: float) -> bool:
    """Unlike `select`, this takes the descriptors over 1,023 that a process gets during a burst of connections."""
    with selectors.PollSelector() as selector:
        selector.register(pipe, selectors.EVENT_READ)
        return bool(selector.select(seconds))


class Compute:
    def __init__(self, settings: Settings, database: Database, *, express: bool = False) -> None:
        self._label = "express" if express else "main"  # for whoever lists the processes
        self._database = database
        self._environment = {
            **os.environ,
            **dict.fromkeys(BLAS_THREADS, "1"),
            "SPLK_DATABASE_URL": database.full_url,
            "SPLK_WORKER_CORES": str(1 if express else settings.worker_cores),
            "SPLK_TASK_SECONDS": str(settings.task_seconds),
        }
        self._turn = threading.Lock()
        self._closed = False
        self._child = self._spawn()
        self.warm = threading.Event()
        threading.Thread(target=self._await_warmth, daemon=True).start()

    def run(self, job_id: str, step: str, arguments: list[Any], kind: str = TRAINING) -> Any:
        """Run a step of a job. Returns None, at once, if the job ends meanwhile."""
        task = Task(kind, job_id, step, arguments)
        with self._turn:
            for _ in range(TRIES):
                if not self._is_wanted(task):
                    return None
                if self._child.poll() is not None:
                    self._replace_child()
                try:
                    return self._ask(task)
                except _ChildDiedError:
                    code = self._child.wait()
                    self._replace_child()
                    logger.warning("The compute process died in job %s with exit code %d", job_id, code)
        raise TaskFailedError(explain_death(code, TRIES))

    def close(self) -> None:
        self._closed = True
        self._child.kill()
        self._child.wait()

    def _await_warmth(self) -> None:
        with self._turn:
            self._send(b"\n").readline()  # the child echoes an empty line once the engine is compiled
        self.warm.set()

    def _send(self, request: bytes) -> IO[bytes]:
        requests, replies = self._child.stdin, self._child.stdout
        assert requests is not None
        assert replies is not None
        with suppress(BrokenPipeError):  # its death shows in the reply
            requests.write(request)
            requests.flush()
        return replies

    def _ask(self, task: Task) -> Any:
        replies = self._send(json.dumps(asdict(task)).encode() + b"\n")
        unwanted = 0
        while not _is_readable(replies, WATCH_SECONDS):
            # A child that has just ended the job itself is about to reply: look twice before killing it.
            unwanted += not self._is_wanted(task)
            if unwanted == 2:
                # The next task starts its successor: loading the engine now would keep a core busy.
                self._child.kill()
                self._child.wait()
                return None
        line = replies.readline()
        if not line.endswith(b"\n"):
            raise _ChildDiedError
        reply = json.loads(line)
        if "error" in reply:
            raise TaskFailedError(reply["error"])
        return reply["result"]

    def _is_wanted(self, task: Task) -> bool:
        try:
            return is_wanted(self._database, task.job_id)
        except DatabaseAwayError:
            return True

    def _replace_child(self) -> None:
        with suppress(BrokenPipeError), self._child:
            self._child.kill()
        if self._closed:
            # The worker is leaving. With no outcome recorded, the task passes to another.
            threading.Event().wait()
        self._child = self._spawn()

    def _spawn(self) -> subprocess.Popen[bytes]:
        # In a group of its own, the child is spared the terminal's Ctrl-C, which would count as a failed try.
        # A session of its own would undo its low priority, since Linux shares the cores among sessions first.
        return subprocess.Popen(
            [*command_for("app.jobs.child"), self._label],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=self._environment,
            process_group=0,
        )
