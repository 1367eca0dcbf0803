"""A server's first API process, and its hold on the launcher of all the others."""

import logging
import os
import resource
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

from app.ledger import Ledger
from app.settings import Settings
from app.startup import command_for

if TYPE_CHECKING:
    from fastapi import FastAPI

WARM, STOP = b"w", b"s"
SHUTDOWN_SECONDS = 5
KEEP_ALIVE_SECONDS = 75  # longer than gateways keep theirs, so that they never reuse one that is closing
SWITCH_SECONDS = (
    0.0002  # how long a thread that reads the database may keep the event loop from the interpreter
)
MOST_OPEN_FILES = 65_536

logger = logging.getLogger(__name__)


class Family:
    """The other processes of this server. They end with this one, and are started again if they end first."""

    def __init__(self, settings: Settings, listener: socket.socket) -> None:
        _allow_more_files()
        self.ledger = Ledger.create(2 * settings.api_processes + 1 + settings.large_request_threads)
        inbox, self.outbox = socket.socketpair()
        self._shared = [self.ledger.file, listener, inbox, self.outbox]
        self._environment = os.environ | {"SPLK_DATABASE_URL": settings.database_url}
        self._processes = settings.api_processes
        self._told = b""
        self._lock = threading.Lock()
        self._launcher = self._launch()
        threading.Thread(target=self._keep, daemon=True).start()

    def tell(self, command: bytes) -> None:
        with self._lock:
            if STOP not in self._told:
                self._told += command
                self._write(command)

    def await_all(self) -> None:
        """Connections stay with the process that accepts them, so clients should come only once all are there."""
        serving = self.ledger["serving"]
        serving.set(1)
        while serving.total() < self._processes or not self.ledger["launching"].total():
            time.sleep(0.02)

    def close(self) -> None:
        """Let the other API processes finish their requests."""
        self.tell(STOP)
        self.ledger.vacate(0)
        deadline = time.monotonic() + SHUTDOWN_SECONDS
        while self.ledger["serving"].total() and time.monotonic() < deadline:
            time.sleep(0.02)
        assert self._launcher.stdin is not None
        self._launcher.stdin.close()

    def _launch(self) -> subprocess.Popen[bytes]:
        descriptors = [file.fileno() for file in self._shared]  # type: ignore[attr-defined]
        return subprocess.Popen(
            [*command_for("app.launcher"), *map(str, descriptors)],
            bufsize=0,
            stdin=subprocess.PIPE,
            pass_fds=descriptors,
            env=self._environment,
            process_group=0,  # The terminal's Ctrl-C is for this process, which passes it on in order.
        )

    def _write(self, commands: bytes) -> None:
        assert self._launcher.stdin is not None
        with suppress(BrokenPipeError):
            self._launcher.stdin.write(commands)

    def _keep(self) -> None:
        while True:
            code = self._launcher.wait()
            time.sleep(1)  # Its children end with it.
            with self._lock:
                if STOP in self._told:
                    return
                logger.warning("The launcher ended with exit code %d. Another takes its place", code)
                for row in range(1, self.ledger.rows):
                    self.ledger.vacate(row)
                with suppress(OSError):
                    self._launcher = self._launch()
                    self._write(self._told)


def serve_until_stopped(
    application: "FastAPI",
    settings: Settings,
    listener: socket.socket,
    stopping: Callable[[], object] = lambda: None,
) -> None:
    """On SIGTERM or Ctrl-C, call `stopping`, finish the requests in hand, and raise KeyboardInterrupt."""
    import uvicorn

    from app.api.protocol import BoundedProtocol

    class Server(uvicorn.Server):
        async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
            application.state.service.stopping = True
            stopping()
            await super().shutdown(sockets)

    config = uvicorn.Config(
        application,
        http=BoundedProtocol,
        log_config=None,
        access_log=False,
        server_header=False,
        ws="none",
        forwarded_allow_ips=settings.trusted_proxies,
        timeout_keep_alive=KEEP_ALIVE_SECONDS,
        timeout_graceful_shutdown=SHUTDOWN_SECONDS,
    )
    sys.setswitchinterval(SWITCH_SECONDS)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    Server(config).run([listener])


def _allow_more_files() -> None:
    """A request that waits for a runner holds several, and the usual soft limit is only 1,024."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = MOST_OPEN_FILES if hard == resource.RLIM_INFINITY else min(hard, MOST_OPEN_FILES)
    if 0 <= soft < wanted:
        with suppress(OSError, ValueError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
