from fastapi import APIRouter

from app.api.paging import DEFAULT_LIMIT, IdCursor, Limit
from app.api.replies import Model, ModelPage
from app.api.service import Shared
from app.api.turns import ITEMS, LISTS
from app.usecases import catalog

router = APIRouter(tags=["models"])


@router.get("/models", dependencies=LISTS)
def list_models(
    service: Shared, cursor: IdCursor = None, limit: Limit = DEFAULT_LIMIT, name: str | None = None
) -> ModelPage:
    """Newest first."""
    page = catalog.list_models(service.database, cursor=cursor, limit=limit, name=name)
    return ModelPage(items=[Model.of(summary) for summary in page.items], next=page.next)


@router.get("/models/{model_id}", dependencies=ITEMS)
def get_model(service: Shared, model_id: str) -> Model:
    return Model.of(catalog.get_model(service.database, model_id))


@router.delete("/models/{model_id}", status_code=204)
def delete_model(service: Shared, model_id: str) -> None:
    """Cancels its jobs, and removes every version with its data."""
    catalog.delete_model(service.database, service.queue, model_id)
    service.ledger["deletions"].add()
    service.cache.drop_deleted()
