"""Children of the launcher. A fork starts with the libraries and the engine loaded, and shares their memory."""

import logging
import os
import signal
import socket
import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import psutil

from app.ledger import Ledger
from app.starvation import exit_when_a_thread_starves

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Child:
    process: psutil.Process
    channel: socket.socket  # reads as closed once the child has ended
    row: int  # its own in the ledger


class Forks:
    def __init__(self, ledger: Ledger) -> None:
        self.children: list[Child] = []
        self._ledger = ledger
        self._lifeline, self._held = os.pipe()  # it closes however this process ends

    def start(self, life: Callable[[Ledger, socket.socket], None], private: Iterable[int]) -> Child:
        """`private` are descriptors of this process that the child must not keep open."""
        row = min(set(range(1, self._ledger.rows)) - {child.row for child in self.children})
        ours, theirs = socket.socketpair()
        try:
            pid = os.fork()
        except OSError:
            ours.close()
            theirs.close()
            raise
        if pid == 0:
            try:
                channels = (ours, *(child.channel for child in self.children))
                for descriptor in (self._held, *private, *(channel.fileno() for channel in channels)):
                    os.close(descriptor)
                exit_when_a_thread_starves()
                threading.Thread(target=self._exit_with_parent, daemon=True).start()
                life(Ledger(self._ledger.file, row), theirs)
                os._exit(0)
            except BaseException:
                logger.exception("A process of the server failed")
            finally:
                os._exit(1)
        theirs.close()
        self.children.append(Child(psutil.Process(pid), ours, row))
        return self.children[-1]

    def end(self, child: Child) -> int:
        """Kill it if it still lives. Returns its exit code, which is negative after a signal."""
        os.kill(child.process.pid, signal.SIGKILL)
        _, status = os.waitpid(child.process.pid, 0)
        child.channel.close()
        self.children.remove(child)
        self._ledger.vacate(child.row)
        return os.waitstatus_to_exitcode(status)

    def _exit_with_parent(self) -> None:
        os.read(self._lifeline, 1)
        os._exit(1)
