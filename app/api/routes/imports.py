from functools import partial

from fastapi import APIRouter, Request, Response
from starlette.concurrency import run_in_threadpool

from app.api.bodies import receive
from app.api.documentation import describe_upload
from app.api.parameters import Naming
from app.api.replies import Model
from app.api.resources import Resources
from app.api.routes.training import IdempotencyKey
from app.api.service import Service, Shared
from app.api.spools import Spool
from app.errors import UnreadableError
from app.usecases import catalog, importing

UPLOAD = describe_upload(Naming)

router = APIRouter(prefix="/models")


@router.post("/import", status_code=201, tags=["models"], openapi_extra=UPLOAD)
async def import_model(
    request: Request, response: Response, service: Shared, idempotency_key: IdempotencyKey = None
) -> Model:
    """Make a model whose version 1 is a file from `splk fit`, `Model.save` or the artifact route."""
    model = await _import(request, service, None, idempotency_key)
    response.headers["Location"] = f"{service.settings.root_path}/models/{model.id}"
    return model


@router.post("/{model_id}/versions/import", status_code=201, tags=["versions"], openapi_extra=UPLOAD)
async def import_version(
    request: Request,
    response: Response,
    service: Shared,
    model_id: str,
    idempotency_key: IdempotencyKey = None,
) -> Model:
    """Take a model file as the next version. It serves at once."""
    model = await _import(request, service, model_id, idempotency_key)
    response.headers["Location"] = f"{service.settings.root_path}/models/{model.id}/versions/{model.version}"
    return model


async def _import(request: Request, service: Service, model_id: str | None, key: str | None) -> Model:
    async with receive(request, "model file") as body:
        if body.table is None:
            raise UnreadableError("The body is no model file. Send one, as with --data-binary @model.splk.")
        name, database = Naming.of(body).name, service.database
        task = partial(_examine, model_id, body.table)
        examined = await service.run(request, task, large=body.large, model_id=model_id)
        job = await run_in_threadpool(
            importing.publish, database, examined, body.table.path, model_id, name, key or None
        )
    return Model.of(await run_in_threadpool(catalog.get_model, database, job.model_id, job.version))


def _examine(model_id: str | None, upload: Spool, resources: Resources) -> importing.Examined:
    return importing.examine(resources.database, resources.settings, upload.path, model_id)
