"""What the routes of one process share."""

import threading
from collections.abc import Callable
from typing import Annotated, TypeVar

from fastapi import Depends, Request
from starlette.requests import HTTPConnection

from app.api.capacity import Lane, Quota
from app.api.metrics import Metrics
from app.settings import Settings
from app.storage.database import Database
from app.usecases.jobs import JobQueue
from app.usecases.serving import ModelCache
from splk.table import Limits

T = TypeVar("T")
SMALL_THREADS = 8
FEWEST_CELLS = 10_000_000


class Service:
    def __init__(self, settings: Settings, database: Database, queue: JobQueue) -> None:
        self.settings = settings
        self.database = database
        self.queue = queue
        self.cache = ModelCache(database, settings.cache_bytes)
        self.warm = threading.Event()
        self.requests = Quota(settings.max_requests, "requests at a time")
        largest_body = max(settings.max_upload_bytes, settings.max_json_bytes)
        self.uploads = Quota(settings.large_request_threads * 2 * largest_body, "bytes of uploads at a time")
        self.metrics = Metrics(database, self.cache, self.requests, settings.worker_timeout_seconds)
        self.training_limits = _limits(settings, settings.max_training_rows)
        self.query_limits = _limits(settings, settings.max_prediction_points)
        self._small = Lane(SMALL_THREADS, Quota(settings.max_requests, "requests at a time"))
        # Large requests wait for each other, and may not take all the places while they do.
        large_places = Quota(max(1, settings.max_requests // 4), "large requests at a time")
        self._large = Lane(settings.large_request_threads, large_places)

    async def compute(self, work: Callable[[], T], *, large: bool) -> T:
        """Parse or predict off the event loop. Few large requests run at once, which bounds the memory."""
        return await (self._large if large else self._small).run(work)


def _limits(settings: Settings, rows: int) -> Limits:
    """Empty and repeated cells take next to no bytes in some formats, so cells follow the limit on bytes."""
    cells = min(Limits.cells, max(FEWEST_CELLS, settings.max_upload_bytes // 4))
    return Limits(bytes=settings.max_upload_bytes, rows=rows, cells=cells)


def service_of(request: HTTPConnection) -> Service:
    return request.app.state.service


async def _provide(request: Request) -> Service:
    return service_of(request)  # FastAPI would run a plain function on a thread


Shared = Annotated[Service, Depends(_provide)]
