"""An API process's side of an order."""

import asyncio
import socket
from collections.abc import Awaitable, Callable
from typing import Any

from app.api.runners import messages
from app.errors import BusyError

TINY, BRIEF, LARGE = b"t", b"b", b"L"  # the marks of orders; a tiny one is brief, and has a tiny body
CHECK_SECONDS = 0.2


class Link:
    def __init__(self, inbox: socket.socket) -> None:
        self._inbox = inbox
        inbox.setblocking(False)

    async def run(self, task: Callable[..., Any], mark: bytes, check: Callable[[], Awaitable[None]]) -> Any:
        """The result of a task, which must pickle, and may be started more than once.

        While it waits, `check` is called again and again. If that raises, the task is stopped.
        """
        loop, replied = asyncio.get_running_loop(), asyncio.Event()
        ours, theirs = socket.socketpair()
        with ours:
            with theirs:
                try:
                    messages.send(self._inbox, task, mark, [theirs.fileno()])
                except BlockingIOError:
                    raise BusyError("Too many requests wait for a runner. Try again shortly.") from None
            loop.add_reader(ours.fileno(), replied.set)
            try:
                while not await _is_set_soon(replied):
                    await check()
            finally:
                loop.remove_reader(ours.fileno())
            _, descriptors = messages.receive(ours)
        if not descriptors:
            raise BusyError("The process that worked on the request has ended. Send it again.")
        outcome, _ = messages.unpack(descriptors)
        if isinstance(outcome, BaseException):
            raise outcome
        return outcome


async def _is_set_soon(event: asyncio.Event) -> bool:
    try:
        async with asyncio.timeout(CHECK_SECONDS):
            return await event.wait()
    except TimeoutError:
        return False
