from fastapi import APIRouter, Request
from starlette.concurrency import run_in_threadpool

from app.api.bodies import receive_small
from app.api.documentation import describe_request
from app.api.parameters import Aliasing
from app.api.replies import Alias
from app.api.service import Shared
from app.usecases import catalog

router = APIRouter(prefix="/models/{model_id}/aliases", tags=["aliases"])


@router.put("/{alias}", openapi_extra=describe_request(Aliasing, {"version": 1}))
async def set_alias(request: Request, service: Shared, model_id: str, alias: str) -> Alias:
    """Point a name such as `production` at a version that succeeded: to promote, or to roll back."""
    version = Aliasing.of(await receive_small(request)).version
    await run_in_threadpool(catalog.set_alias, service.database, model_id, alias, version)
    return Alias(model_id=model_id, alias=alias, version=version)


@router.delete("/{alias}", status_code=204)
def delete_alias(service: Shared, model_id: str, alias: str) -> None:
    catalog.delete_alias(service.database, model_id, alias)
