"""What the routes of one API process share."""

import asyncio
import os
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Annotated, Any, TypeVar

from fastapi import Depends, Request
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, HTTPConnection

from app.api.capacity import Quota
from app.api.gathering import MOST_BYTES, Gatherer
from app.api.metrics import Metrics
from app.api.resources import Resources
from app.api.runners.link import BRIEF, CHECK_SECONDS, LARGE, TINY, Link
from app.errors import DatabaseAwayError
from app.ledger import Ledger
from app.settings import Settings
from app.storage.database import Database
from app.usecases import catalog
from app.usecases.jobs import JobQueue
from app.usecases.serving import Choice, Served

T = TypeVar("T")
LOOKUP_THREADS = 8


class Service(Resources):
    def __init__(
        self, settings: Settings, database: Database, queue: JobQueue, ledger: Ledger, link: Link | None
    ) -> None:
        super().__init__(settings, database, ledger)
        ledger["pid"].set(os.getpid())
        self.queue = queue
        self.warm = threading.Event()
        self.stopping = False
        self.requests = Quota(ledger["requests"], settings.max_requests, "requests at a time")
        upload_bytes = (
            settings.large_request_threads * 2 * max(settings.max_upload_bytes, settings.max_json_bytes)
        )
        self.uploads = Quota(ledger["upload_bytes"], upload_bytes, "bytes of uploads at a time")
        self.metrics = Metrics(database, ledger, settings.worker_timeout_seconds)
        self.gatherer = Gatherer()
        self._link = link
        # Threads of their own, since the framework's may all be waiting for the database's write lock.
        self._lookups = ThreadPoolExecutor(LOOKUP_THREADS, "lookup")
        self._under_way: dict[tuple[Any, ...], Future[Any]] = {}

    async def served(self, choice: Choice) -> Served:
        if served := self.cache.at_hand(choice):
            return served
        return await self._look_up(self.cache.get, choice)

    async def resolve(self, choice: Choice) -> tuple[str, int]:
        return await self._look_up(self.cache.resolve, choice)

    async def run(
        self, request: Request, task: Callable[[Resources], T], *, large: bool, model_id: str | None = None
    ) -> T:
        """Have a runner do the task. It is stopped if the client goes, or if the model is deleted."""
        if self._link is None:
            return await run_in_threadpool(task, self)

        async def check() -> None:
            if await request.is_disconnected():
                raise ClientDisconnect
            if model_id is not None:
                with suppress(DatabaseAwayError, TimeoutError):
                    await asyncio.wait_for(self._look_up(self._require_model, model_id), CHECK_SECONDS)

        length = request.headers.get("content-length", "0" if request.method == "GET" else "")
        is_tiny = length.isdigit() and int(length) <= MOST_BYTES
        return await self._link.run(task, LARGE if large else TINY if is_tiny else BRIEF, check)

    async def _look_up(self, find: Callable[[Any], T], what: Any) -> T:
        """Requests that ask at once share one look at the database, unless something has changed between them."""
        key = (find, what, self.cache.changes.total())
        if (looking := self._under_way.get(key)) is None:
            looking = self._under_way[key] = self._lookups.submit(find, what)
            looking.add_done_callback(lambda _: self._under_way.pop(key, None))
        return await asyncio.shield(asyncio.wrap_future(looking))

    def _require_model(self, model_id: str) -> None:
        catalog.require_model(self.database, model_id)


def service_of(request: HTTPConnection) -> Service:
    return request.app.state.service


async def _provide(request: Request) -> Service:
    return service_of(request)  # FastAPI would run a plain function on a thread


Shared = Annotated[Service, Depends(_provide)]
