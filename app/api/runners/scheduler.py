"""Which order runs when, and for how long.

What a request costs is known only by doing it. So it starts in one of the places for brief work, unless it is plainly
large. When its time there is up it moves to a place for large work; if none is free, it is stopped and waits for one.
A task that finds out sooner that it is large says so. Imports and the loading or factoring of a model do not count as
its time, since they serve later requests too.
"""

import errno
import selectors
import signal
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import psutil

from app.api.resources import BRIEF_SECONDS
from app.api.runners import messages
from app.api.runners.forks import Child, Forks
from app.api.runners.link import BRIEF, LARGE, TINY
from app.api.runners.runner import take_orders
from app.errors import BusyError, TooLargeError
from app.ledger import Ledger
from app.settings import Settings
from splk.folders import remove_abandoned_folders

WATCH_SECONDS = 0.02
IDLE_SECONDS = 120  # after which a runner ends, and frees the models that it has loaded
LEFTOVER_SHARE = 0.125  # of the memory for a request; a runner that keeps more after one is replaced


@dataclass(eq=False)
class _Order:
    channel: socket.socket  # to the API process, which closes it to cancel
    descriptors: list[int]
    is_tiny: bool
    large: bool = False
    runner: "_Runner | None" = None


@dataclass(eq=False)
class _Runner:
    child: Child
    memory_at_start: int
    order: _Order | None = None
    cpu_before: float = 0.0
    setups: float = 0.0
    idle_since: float = 0.0


class Scheduler:
    """It runs on the launcher's only thread. Each key of the selector has the function to call as its data."""

    def __init__(
        self,
        settings: Settings,
        ledger: Ledger,
        forks: Forks,
        selector: selectors.BaseSelector,
        private: Callable[[], list[int]],
    ) -> None:
        self._settings = settings
        self._ledger = ledger
        self._forks = forks
        self._selector = selector
        self._private = private
        self._orders: list[_Order] = []  # oldest first
        self._runners: list[_Runner] = []  # the last used last
        self._places = {False: settings.api_processes, True: settings.large_request_threads}
        self._watched = 0.0

    def descriptors(self) -> Iterator[int]:
        for order in self._orders:
            yield from (order.channel.fileno(), *order.descriptors)

    def accept(self, inbox: socket.socket) -> None:
        mark, descriptors = messages.receive(inbox)
        if len(descriptors) < 2:  # This process may open no more files. The sender sees its channel close.
            return messages.discard(descriptors)
        order = _Order(socket.socket(fileno=descriptors[0]), descriptors[1:], is_tiny=mark == TINY)
        self._orders.append(order)
        self._selector.register(order.channel, selectors.EVENT_READ, partial(self._close, order))
        if mark == LARGE:
            self._enlarge(order)

    def advance(self) -> float:
        """Stop what is over its limits, and start what can start. Returns the seconds until that is next needed."""
        if time.monotonic() - self._watched >= WATCH_SECONDS:
            self._watched = time.monotonic()
            for runner in list(self._runners):
                with suppress(psutil.Error):  # Its end shows on its channel.
                    self._watch(runner)
        free = {large: self._free_places(large) for large in self._places}
        for order in [own for own in self._orders if not own.runner]:
            # Tiny orders have one place more, so that a point in a table need not wait for long tables.
            if free[order.large] + (order.is_tiny and not order.large) > 0:
                free[order.large] -= 1
                self._start(order)
        return WATCH_SECONDS if self._orders else IDLE_SECONDS / 10

    def close(self) -> None:
        for runner in list(self._runners):
            self._end(runner)

    def _free_places(self, large: bool) -> int:
        return self._places[large] - sum(1 for order in self._orders if order.large == large and order.runner)

    def _start(self, order: _Order) -> None:
        try:
            runner = next((own for own in reversed(self._runners) if not own.order), None) or self._fork()
        except OSError as error:
            return self._reply(order, BusyError(f"No runner can start: {error.strerror}. Try again shortly."))
        try:
            runner.cpu_before = _cpu_seconds(runner.child.process)
            socket.send_fds(runner.child.channel, [LARGE if order.large else BRIEF], order.descriptors)
        except (OSError, psutil.Error):  # It has died while idle, and the order goes to the next.
            self._end(runner)
        else:
            runner.order, order.runner = order, runner

    def _fork(self) -> _Runner:
        child = self._forks.start(partial(take_orders, self._settings), self._private())
        self._runners.append(runner := _Runner(child, _own_memory(psutil.Process())))
        self._selector.register(child.channel, selectors.EVENT_READ, partial(self._hear, runner))
        return runner

    def _watch(self, runner: _Runner) -> None:
        order, limit = runner.order, self._settings.request_memory_bytes
        if order is None:
            if time.monotonic() - runner.idle_since > IDLE_SECONDS:
                self._end(runner)
        elif self._growth(runner) > limit:
            refusal = TooLargeError(
                f"The request needs more than the limit of {limit:,} bytes of memory. Send fewer rows or "
                "columns, or have SPLK_REQUEST_MEMORY_BYTES raised."
            )
            self._reply(order, refusal)
        elif not order.large and self._seconds_used(runner) > BRIEF_SECONDS:
            if self._free_places(True) == 0:
                self._end(runner)
            self._enlarge(order)

    def _seconds_used(self, runner: _Runner) -> float:
        """Since the order began, or since the runner last imported or loaded anything."""
        row, seconds = runner.child.row, _cpu_seconds(runner.child.process)
        setups = self._ledger["setups"].values[row]
        if setups != runner.setups or self._ledger["loading"].values[row]:
            runner.setups, runner.cpu_before = setups, seconds
        return seconds - runner.cpu_before

    def _growth(self, runner: _Runner) -> float:
        """Models and the factor do not count, as they have their own bounds. Sizes are estimates, hence the margin."""
        row = runner.child.row
        if self._ledger["loading"].values[row]:
            return 0
        models = 1.5 * sum(self._ledger[name].values[row] for name in ("cache_bytes", "factor_bytes"))
        return _own_memory(runner.child.process) - runner.memory_at_start - models

    def _enlarge(self, order: _Order) -> None:
        """Large requests wait for each other, and may not take all of the server's places while they do."""
        limit = max(1, self._settings.max_requests // 4)
        if sum(own.large for own in self._orders) < limit:
            order.large = True
        else:
            message = f"The service is at its limit of {limit:,} large requests at a time. Try again shortly."
            self._reply(order, BusyError(message))

    def _hear(self, runner: _Runner) -> None:
        order, (mark, descriptors) = runner.order, messages.receive(runner.child.channel)
        if order is None or not descriptors:
            code = self._end(runner)
            if order is not None:
                self._reply(order, _explain_end(code))
            return
        runner.order, runner.idle_since, order.runner = None, time.monotonic(), None
        if mark == LARGE:
            self._enlarge(order)
        else:
            with suppress(OSError):
                socket.send_fds(order.channel, [mark], descriptors)
            self._close(order)
        messages.discard(descriptors)
        self._runners.sort(key=lambda own: own.idle_since)
        with suppress(psutil.Error):
            if self._growth(runner) > LEFTOVER_SHARE * self._settings.request_memory_bytes:
                self._end(runner)

    def _reply(self, order: _Order, error: Exception) -> None:
        with suppress(OSError):
            messages.send(order.channel, error)
        self._close(order)

    def _close(self, order: _Order) -> None:
        if order.runner:
            self._end(order.runner)
        self._orders.remove(order)
        self._selector.unregister(order.channel)
        order.channel.close()
        messages.discard(order.descriptors)

    def _end(self, runner: _Runner) -> int:
        if runner.order:
            runner.order.runner = None
        self._runners.remove(runner)
        self._selector.unregister(runner.child.channel)
        code = self._forks.end(runner.child)
        remove_abandoned_folders()
        return code


def _explain_end(code: int) -> Exception:
    # As the kernel ends a process when the machine has no memory left.
    if code in (-signal.SIGKILL, errno.ENOMEM):
        return MemoryError(f"A runner ended with exit code {code}.")
    return RuntimeError(f"A runner ended with exit code {code}.")


def _cpu_seconds(process: psutil.Process) -> float:
    times = process.cpu_times()
    return times.user + times.system


def _own_memory(process: psutil.Process) -> int:
    """Mapped files do not count, since the system can drop their pages."""
    memory = process.memory_info()
    return memory.rss - getattr(memory, "shared", 0)
