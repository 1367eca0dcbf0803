"""What the routes of one process share."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Annotated, TypeVar

from fastapi import Depends, Request
from starlette.requests import HTTPConnection

from app.api.metrics import Metrics
from app.settings import Settings
from app.storage.database import Database
from app.usecases.jobs import JobQueue
from app.usecases.serving import ModelCache

T = TypeVar("T")
COMPUTE_THREADS = 8


@dataclass(frozen=True)
class Service:
    settings: Settings
    database: Database
    queue: JobQueue
    cache: ModelCache
    metrics: Metrics
    warm: threading.Event = field(default_factory=threading.Event)
    threads: ThreadPoolExecutor = field(
        default_factory=lambda: ThreadPoolExecutor(COMPUTE_THREADS, "compute")
    )

    async def compute(self, work: Callable[[], T]) -> T:
        """Parse or predict off the event loop, on threads that the other routes do not wait for."""
        return await asyncio.get_running_loop().run_in_executor(self.threads, work)


def service_of(request: HTTPConnection) -> Service:
    return request.app.state.service


async def _provide(request: Request) -> Service:
    return service_of(request)  # FastAPI would run a plain function on a thread


Shared = Annotated[Service, Depends(_provide)]
