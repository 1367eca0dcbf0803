"""The process that forks a server's runners and further API processes, and schedules the runners' work.

It keeps to one thread, which makes forking safe. `app.api.server` starts it, and tells it on standard input when the
engine is compiled and when the server stops.
"""

import logging
import os
import selectors
import socket
import sys
import time
from contextlib import suppress
from functools import partial

from app.startup import importing

with importing():
    import pyarrow

    import splk_core
    from app.api.application import create_application
    from app.api.runners.forks import Child, Forks
    from app.api.runners.link import Link
    from app.api.runners.scheduler import Scheduler
    from app.api.server import STOP, WARM, serve_until_stopped
    from app.jobs.queue import DbosQueue
    from app.ledger import Ledger
    from app.logs import configure_logging
    from app.settings import Settings, load_settings
    from app.storage.database import Database
    from splk.folders import remove_abandoned_folders

RESTART_SECONDS = 1

logger = logging.getLogger("app.launcher")


class Launcher:
    def __init__(self, settings: Settings, ledger: Ledger, sockets: list[socket.socket]) -> None:
        self._settings = settings
        self._ledger = ledger
        self._listener, self._inbox, self._outbox = sockets
        self._forks = Forks(ledger)
        self._selector = selectors.PollSelector()  # An epoll object would be shared with every child.
        self._scheduler = Scheduler(settings, ledger, self._forks, self._selector, self._private_of_runners)
        self._servers: list[Child] = []
        self._wanted = 0
        self._next_start = 0.0
        self._selector.register(sys.stdin, selectors.EVENT_READ, self._obey)
        self._selector.register(
            self._inbox, selectors.EVENT_READ, partial(self._scheduler.accept, self._inbox)
        )

    def run(self) -> None:
        while True:
            self._start_servers()
            seconds = self._scheduler.advance()
            lacking = len(self._servers) < self._wanted
            for key, _ in self._selector.select(min(seconds, RESTART_SECONDS) if lacking else seconds):
                if self._selector.get_map().get(key.fd) is key:  # An earlier call may have ended its part.
                    key.data()

    def _obey(self) -> None:
        command = os.read(sys.stdin.fileno(), 1)
        if command == WARM:
            with importing():
                splk_core.warm_up()
            self._ledger["launching"].set(1)
            self._wanted = self._settings.api_processes - 1
        elif command == STOP:
            self._wanted = 0
            self._listener.close()
            for server in self._servers:
                server.process.terminate()
        else:  # The pipe closes however the server ends, even by kill -9.
            self._scheduler.close()
            os._exit(0)

    def _start_servers(self) -> None:
        while len(self._servers) < self._wanted and time.monotonic() >= self._next_start:
            try:
                self._servers.append(server := self._forks.start(self._serve, self._private()))
            except OSError as error:
                logger.warning("An API process cannot start: %s", error.strerror)
                self._next_start = time.monotonic() + RESTART_SECONDS
            else:
                self._selector.register(server.channel, selectors.EVENT_READ, partial(self._bury, server))

    def _serve(self, ledger: Ledger, _channel: socket.socket) -> None:
        database = Database(self._settings.database_url)
        with importing():
            application = create_application(
                self._settings, database, DbosQueue(database), ledger, Link(self._outbox)
            )
        application.state.service.warm.set()
        ledger["serving"].set(1)
        with suppress(KeyboardInterrupt):
            serve_until_stopped(application, self._settings, self._listener)

    def _bury(self, server: Child) -> None:
        self._selector.unregister(server.channel)
        self._servers.remove(server)
        code = self._forks.end(server)
        if self._wanted:
            logger.warning("An API process ended with exit code %d. Another takes its place", code)
            self._next_start = time.monotonic() + RESTART_SECONDS

    def _private(self) -> list[int]:
        return [self._inbox.fileno(), *self._scheduler.descriptors()]

    def _private_of_runners(self) -> list[int]:
        listening = [own.fileno() for own in (self._listener, self._outbox) if own.fileno() >= 0]
        return [*self._private(), *listening]


def main() -> None:
    configure_logging()
    remove_abandoned_folders()
    ledger, *sockets = map(int, sys.argv[1:])
    with importing():
        pyarrow.array([0.0])  # Arrow's first use imports pandas, which each runner would otherwise do.
    file = open(ledger, "r+b")  # noqa: SIM115  (for the life of the process)
    Launcher(load_settings(), Ledger(file), [socket.socket(fileno=own) for own in sockets]).run()


if __name__ == "__main__":
    main()
