from fastapi import APIRouter, Request, Response

from app.api.bodies import receive
from app.api.documentation import describe_upload
from app.api.parameters import Naming
from app.api.replies import Model
from app.api.routes.training import IdempotencyKey
from app.api.service import Service, Shared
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
    def accept() -> Model:
        if body.table_path is None:
            raise UnreadableError("The body is no model file. Send one, as with --data-binary @model.splk.")
        job = importing.import_model(
            service.database,
            service.settings,
            body.table_path,
            model_id=model_id,
            name=Naming.of(request, body).name,
            idempotency_key=key or None,
        )
        return Model.of(catalog.get_model(service.database, job.model_id, job.version))

    async with receive(request, "model file") as body:
        return await service.compute(accept, large=True)
