from fastapi import APIRouter
from fastapi.responses import StreamingResponse

from app.api.formats import send_file
from app.api.paging import DEFAULT_LIMIT, Limit, NumberCursor
from app.api.replies import Version, VersionPage
from app.api.service import Shared
from app.usecases import catalog

BINARY = "application/octet-stream"

router = APIRouter(prefix="/models/{model_id}/versions", tags=["versions"])


@router.get("")
def list_versions(
    service: Shared, model_id: str, cursor: NumberCursor = None, limit: Limit = DEFAULT_LIMIT
) -> VersionPage:
    """Oldest first."""
    page = catalog.list_versions(service.database, model_id, after=int(cursor or 0), limit=limit)
    return VersionPage(items=[Version.of(row) for row in page.items], next=page.next)


@router.get("/{version}")
def get_version(service: Shared, model_id: str, version: int) -> Version:
    return Version.of(catalog.get_version(service.database, model_id, version))


@router.get(
    "/{version}/artifact", response_class=StreamingResponse, responses={200: {"content": {BINARY: {}}}}
)
def download_artifact(service: Shared, model_id: str, version: int) -> StreamingResponse:
    """The fitted model, as a file that `splk_core.load` opens."""
    file = catalog.open_artifact(service.database, model_id, version)
    disposition = f'attachment; filename="{model_id}-{version}.splk"'
    return send_file(file, {"Content-Disposition": disposition}, BINARY)
