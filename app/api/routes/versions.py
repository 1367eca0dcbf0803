from functools import partial
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from app.api.formats import Reply, send_file
from app.api.paging import DEFAULT_LIMIT, Limit, NumberCursor
from app.api.parameters import Binning
from app.api.replies import ValidationRows, Variogram, Version, VersionPage
from app.api.resources import Resources
from app.api.service import Shared
from app.api.turns import ITEMS, LISTS
from app.usecases import catalog
from app.usecases.serving import Choice
from splk.models import coverages, describe_variogram, labelled_rows

BINARY = "application/octet-stream"

router = APIRouter(prefix="/models/{model_id}/versions", tags=["versions"])


@router.get("", dependencies=LISTS)
def list_versions(
    service: Shared, model_id: str, cursor: NumberCursor = None, limit: Limit = DEFAULT_LIMIT
) -> VersionPage:
    """Oldest first."""
    page = catalog.list_versions(service.database, model_id, after=int(cursor or 0), limit=limit)
    return VersionPage(items=[Version.of(row) for row in page.items], next=page.next)


@router.get("/{version}", dependencies=ITEMS)
def get_version(service: Shared, model_id: str, version: int) -> Version:
    return Version.of(catalog.get_version(service.database, model_id, version))


@router.get("/{version}/validation", response_model=ValidationRows)
async def get_validation_rows(request: Request, service: Shared, model_id: str, version: int) -> Response:
    """The sample of training rows behind the version's `validation`, each predicted from the other rows."""
    task = partial(_validation_rows, model_id, version)
    return (await service.run(request, task, large=False, model_id=model_id)).response()


def _validation_rows(model_id: str, version: int, resources: Resources) -> Reply:
    model = resources.cache.get(Choice(model_id, str(version))).model
    rows = model.left_out
    return Reply.of(
        ValidationRows(
            model_id=model_id,
            version=version,
            X=labelled_rows(model),
            y=rows.observed.tolist(),
            mean=rows.prediction.mean.tolist(),
            variance=rows.prediction.variance.tolist(),
            censored=None if rows.censored is None else rows.censored.tolist(),
            z_score=rows.z_scores().tolist(),
            coverage=coverages(model),
        )
    )


@router.get("/{version}/variogram", response_model=Variogram)
async def get_variogram(
    request: Request, service: Shared, model_id: str, version: int, binning: Annotated[Binning, Query()]
) -> Response:
    """The training rows' semivariance at each lag, beside the model's."""
    task = partial(_variogram, model_id, version, binning)
    return (await service.run(request, task, large=False, model_id=model_id)).response()


def _variogram(model_id: str, version: int, binning: Binning, resources: Resources) -> Reply:
    model = resources.cache.get(Choice(model_id, str(version))).model
    return Reply.of(
        Variogram(model_id=model_id, version=version, **describe_variogram(model, binning.model_dump()))
    )


@router.get("/{version}/artifact", response_class=Response, responses={200: {"content": {BINARY: {}}}})
def download_artifact(service: Shared, model_id: str, version: int) -> Response:
    """The fitted model, as a file that `splk_core.load` opens."""
    file = catalog.open_artifact(service.database, model_id, version)
    disposition = f'attachment; filename="{model_id}-{version}.splk"'
    return send_file(file, {"Content-Disposition": disposition}, BINARY)
