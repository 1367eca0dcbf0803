import asyncio
import logging
import random
import time
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Header, Request, Response
from starlette.concurrency import run_in_threadpool

from app.api.bodies import receive
from app.api.documentation import describe_request
from app.api.parameters import Training, Versioning
from app.api.replies import Model
from app.api.resources import Resources
from app.api.service import Service, Shared
from app.api.spools import Body
from app.errors import DatabaseAwayError
from app.storage.jobs import JobRow
from app.usecases import catalog, jobs
from app.usecases.registration import OvertakenError
from app.usecases.submission import Submission, TrainingRequest, prepare, submit

IdempotencyKey = Annotated[
    str | None, Header(max_length=255, description="A retry with the same key and content makes nothing new.")
]
EXAMPLE = {
    "name": "ramp",
    "features": ["x", "y"],
    "target": "z",
    "X": [[0, 0], [1, 0], [0, 1]],
    "y": [1, 2, 3],
}
LONGEST_PAUSE = 2.0  # seconds

logger = logging.getLogger(__name__)
router = APIRouter()


@router.post("/models", status_code=202, tags=["models"], openapi_extra=describe_request(Training, EXAMPLE))
async def create_model(
    request: Request, response: Response, service: Shared, idempotency_key: IdempotencyKey = None
) -> Model:
    """Make a model and queue the training of its version 1, from JSON rows or a table."""
    model = await _train(request, service, None, idempotency_key)
    response.headers["Location"] = f"{service.settings.root_path}/models/{model.id}"
    return model


@router.post(
    "/models/{model_id}/versions",
    status_code=202,
    tags=["versions"],
    openapi_extra=describe_request(Versioning, {"options": {"seed": 1}}),
)
async def create_version(
    request: Request,
    response: Response,
    service: Shared,
    model_id: str,
    idempotency_key: IdempotencyKey = None,
) -> Model:
    """Queue the next version, on these rows or, with `append`, on the newest version's and these.

    With options but no data, it is trained on the newest version's data.
    """
    model = await _train(request, service, model_id, idempotency_key)
    response.headers["Location"] = f"{service.settings.root_path}/models/{model.id}/versions/{model.version}"
    return model


async def _train(request: Request, service: Service, model_id: str | None, key: str | None) -> Model:
    async with receive(request, with_covariates=True) as body:
        job, wait = await _accept(request, service, model_id, body, key or None)
    del body  # A long wait must not hold the upload in memory.
    ids = {"job_id": job.job_id, "model_id": job.model_id, "version": job.version}
    logger.info("Accepted job %s", job.job_id, extra=ids)
    await await_end(request, service, job, wait)
    return Model.of(await run_in_threadpool(catalog.get_model, service.database, job.model_id, job.version))


async def _accept(
    request: Request, service: Service, model_id: str | None, body: Body, key: str | None
) -> tuple[JobRow, float]:
    """An append that another version overtakes is prepared again, on that version's rows.

    It first pauses for a random time that grows, so that many at once come to take turns.
    """
    store = partial(submit, service.database, service.queue, service.settings)
    started = time.monotonic()
    while True:
        task = partial(_prepare, model_id, body, key)
        submission, wait = await service.run(request, task, large=body.large, model_id=model_id)
        with suppress(OvertakenError):
            return await run_in_threadpool(store, submission, key), wait
        await asyncio.sleep(random.uniform(0, min(time.monotonic() - started, LONGEST_PAUSE)))


def _prepare(
    model_id: str | None, body: Body, key: str | None, resources: Resources
) -> tuple[Submission, float]:
    given, rows = (Training if model_id is None else Versioning).with_rows(body, resources.training_limits)
    covariates = {name: spool.path for name, spool in body.covariates().items()}
    training = TrainingRequest(
        model_id, rows, given.options, given.name, given.target, given.features, covariates or None
    )
    if isinstance(given, Versioning) and (given.append or given.append_to is not None):
        training = replace(training, appends=True, append_to=given.append_to, idempotency_key=key)
    return prepare(resources.database, resources.settings, training), given.wait


async def await_end(request: Request, service: Service, job: JobRow, seconds: float) -> None:
    started = time.monotonic()
    while not (job.ended or service.stopping) and (waited := time.monotonic() - started) < seconds:
        # Look often at first, when a delay would be a large share of the whole.
        await asyncio.sleep(min(max(0.008, waited / 10), 0.05 + waited / 100, 1.0, seconds - waited))
        if await request.is_disconnected():
            return
        with suppress(DatabaseAwayError):
            job = await run_in_threadpool(jobs.get_job, service.database, job.job_id)
