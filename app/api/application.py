"""Put the API together."""

import threading
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from functools import partial
from importlib import metadata

from fastapi import Depends, FastAPI
from starlette.types import Receive, Scope, Send

from app.api import problems
from app.api.access import may_manage
from app.api.reception import Reception
from app.api.routes import (
    aliases,
    areas,
    basemaps,
    health,
    imports,
    inference,
    jobs,
    maps,
    metrics,
    models,
    pages,
    predictions,
    simulations,
    tables,
    training,
    versions,
)
from app.api.runners.link import Link
from app.api.service import Service, Shared
from app.api.shortcut import Shortcut
from app.errors import ServiceError
from app.ledger import Ledger
from app.settings import Settings
from app.storage.database import Database
from app.usecases.jobs import JobQueue

FIRST_TAGS = ("models", "predictions", "maps", "versions", "aliases", "jobs", "tables")  # as /docs lists them


class Application(FastAPI):
    reception: Reception  # Unlike a middleware, it comes before all of the framework's layers.

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        scope["app"] = self
        await self.reception(scope, receive, send)


def create_application(
    settings: Settings,
    database: Database,
    queue: JobQueue,
    ledger: Ledger | None = None,
    link: Link | None = None,
) -> FastAPI:
    """Without a ledger it counts for itself, and without a link to runners it does their work on threads."""
    service = Service(settings, database, queue, ledger or Ledger.create(), link)

    @asynccontextmanager
    async def lifespan(_application: FastAPI) -> AsyncIterator[None]:
        threading.Thread(target=_drop_deleted_models, args=(service,), daemon=True).start()
        yield

    application = Application(
        title="SPLK",
        summary="Kriging as a service: a mean and a variance anywhere, from scattered measurements.",
        version=metadata.version("splk"),
        openapi_tags=[{"name": tag} for tag in FIRST_TAGS],
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        responses=problems.documented(problems.MEDIA_TYPE),
        generate_unique_id_function=lambda route: route.name,
        lifespan=lifespan,
    )
    application.state.service = service
    shortcut = Shortcut(service, predictions.PREDICT_ROUTE)
    application.reception = Reception(partial(FastAPI.__call__, application), service, shortcut)
    problems.handle_errors(application)

    application.include_router(health.router)
    for question in (predictions, areas, simulations):
        application.include_router(question.router)
    managing = [Depends(may_manage), Depends(_refresh_choices, scope="function")]
    for resource in (training, models, versions, imports, aliases, jobs, tables, metrics):
        application.include_router(resource.router, dependencies=managing)
    application.include_router(maps.router, dependencies=[Depends(may_manage)])
    application.include_router(inference.router)
    application.include_router(basemaps.router)
    application.include_router(pages.router)
    return application


async def _refresh_choices(service: Shared) -> AsyncIterator[None]:
    """A client that has changed a model here, or seen that it changed, gets no older prediction."""
    try:
        yield
    finally:
        service.cache.changes.add()


def _drop_deleted_models(service: Service) -> None:
    """Whichever of the server's processes took the request to delete."""
    deletions, seen = service.ledger["deletions"], 0.0
    while True:
        time.sleep(0.5)
        if (total := deletions.total()) != seen:
            with suppress(ServiceError):
                service.cache.drop_deleted()
                seen = total
