"""Put the API together."""

import gc
import threading
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib import metadata

import pyarrow
from fastapi import Depends, FastAPI

import splk_core
from app.api import problems
from app.api.access import may_manage
from app.api.reception import Reception
from app.api.routes import (
    aliases,
    health,
    imports,
    inference,
    jobs,
    metrics,
    models,
    pages,
    predictions,
    tables,
    training,
    versions,
)
from app.api.service import Service, Shared
from app.settings import Settings
from app.storage.database import Database
from app.usecases.jobs import JobQueue

FIRST_TAGS = ("models", "predictions", "versions", "aliases", "jobs", "tables")  # as /docs lists them


def create_application(
    settings: Settings, database: Database, queue: JobQueue, worker_warm: threading.Event | None = None
) -> FastAPI:
    """With a worker in this process, the service is ready only once that too has compiled the engine."""
    service = Service(settings, database, queue)

    def warm_up() -> None:
        pyarrow.array([0.0])  # Arrow's first use imports pandas, if that is installed
        if worker_warm is not None:
            worker_warm.wait()  # it fills the cache, so nothing is compiled twice
        splk_core.warm_up()
        # A large JSON body sets off full collections, which would walk every imported module's objects.
        gc.collect()
        gc.freeze()
        service.warm.set()

    @asynccontextmanager
    async def lifespan(_application: FastAPI) -> AsyncIterator[None]:
        threading.Thread(target=warm_up, daemon=True).start()
        yield

    application = FastAPI(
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
    application.add_middleware(Reception, service=service)
    problems.handle_errors(application)

    # Routes are tried in order, so the two that are called most often come first.
    application.include_router(health.router)
    application.include_router(predictions.router)
    managing = [Depends(may_manage), Depends(_refresh_choices, scope="function")]
    for resource in (training, models, versions, imports, aliases, jobs, tables, metrics):
        application.include_router(resource.router, dependencies=managing)
    application.include_router(inference.router)
    application.include_router(pages.router)
    return application


async def _refresh_choices(service: Shared) -> AsyncIterator[None]:
    """A client that has changed a model here, or seen that it changed, gets no older prediction."""
    try:
        yield
    finally:
        service.cache.refresh()
