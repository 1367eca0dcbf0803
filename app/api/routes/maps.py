"""Maps as jobs: of any size, and with a file that stays for a while."""

import logging
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, cast

import orjson
from fastapi import APIRouter, Request, Response
from fastapi.responses import StreamingResponse
from starlette.concurrency import run_in_threadpool

from app.api.bodies import receive_fields
from app.api.documentation import describe_map_request
from app.api.formats import MEDIA_TYPES, VERSION_HEADER, Format
from app.api.map_parameters import Mapping
from app.api.paging import DEFAULT_LIMIT, IdCursor, Limit
from app.api.ranges import wanted_range
from app.api.replies import Map, MapPage
from app.api.resources import Resources
from app.api.routes.training import IdempotencyKey, await_end
from app.api.service import Shared
from app.api.spools import Body, Spool
from app.api.turns import ITEMS, LISTS
from app.storage.maps import MapRecipe
from app.usecases import maps
from app.usecases.serving import Choice
from splk.maps import plan_map

ENDINGS = {"geotiff": "tif", "netcdf": "nc"}
FILE: dict[str, Any] = {
    "content": {media_type: {} for kind, media_type in MEDIA_TYPES.items() if kind != "geopackage"}
}

logger = logging.getLogger(__name__)
router = APIRouter(tags=["maps"])


@dataclass(frozen=True)
class _Checked:
    version: tuple[str, int]
    recipe: MapRecipe
    files: dict[str, Spool]
    wait: float


@router.post(
    "/models/{model_id}/maps",
    status_code=202,
    openapi_extra=describe_map_request(Mapping, {"resolution": 0.1, "bounds": [0, 0, 5, 5]}),
)
async def create_map(
    request: Request,
    response: Response,
    service: Shared,
    model_id: str,
    idempotency_key: IdempotencyKey = None,
) -> Map:
    """Queue a map. It takes what `grid` takes, and may be much larger."""
    async with receive_fields(request) as body:
        checked = await service.run(request, partial(_check, model_id, body), large=False, model_id=model_id)
    with ExitStack() as cleanup:
        files = {name: cleanup.enter_context(spool.file) for name, spool in checked.files.items()}
        submit = partial(maps.submit_map, service.database, service.queue, service.settings)
        row = await run_in_threadpool(submit, checked.version, checked.recipe, files, idempotency_key or None)
    job = row.job
    logger.info("Accepted map %s", job.job_id, extra={"job_id": job.job_id, "model_id": job.model_id})
    response.headers["Location"] = f"{service.settings.root_path}/maps/{job.job_id}"
    if checked.wait:
        await await_end(request, service, job, checked.wait)
        row = await run_in_threadpool(maps.get_map, service.database, job.job_id)
    return Map.of_row(row)


def _check(model_id: str, body: Body, resources: Resources) -> _Checked:
    given, asked = Mapping.with_files(body)
    files = {name: body.files[name] for name in ("like", "mask") if name in body.files}
    files |= {f"covariate/{at}": spool for at, spool in enumerate(body.covariates("like", "mask").values())}
    if given.mask is not None:
        files["mask"] = Spool.holding(orjson.dumps(given.mask))
        asked = replace(asked, mask=files["mask"].path)
    served = resources.cache.get(Choice(model_id, given.version))
    axes = len(served.model.features) - len(asked.fixed) - len(asked.covariates)
    kind = given.format or ("geotiff" if axes == 2 else "netcdf")
    most_nodes, limits = resources.settings.max_map_nodes, resources.training_limits
    with plan_map(served.model, asked, given.question(), kind, max_nodes=most_nodes, limits=limits) as plan:
        recipe = maps.recipe_of(plan, asked, most_nodes, limits)
    return _Checked((served.model_id, served.version), recipe, files, given.wait)


@router.get("/maps", dependencies=LISTS)
def list_maps(
    service: Shared, cursor: IdCursor = None, limit: Limit = DEFAULT_LIMIT, model_id: str | None = None
) -> MapPage:
    """Newest first."""
    page = maps.list_maps(service.database, cursor=cursor, limit=limit, model_id=model_id)
    return MapPage(items=[Map.of_row(row) for row in page.items], next=page.next)


@router.get("/maps/{map_id}", dependencies=ITEMS)
def get_map(service: Shared, map_id: str) -> Map:
    return Map.of_row(maps.get_map(service.database, map_id))


@router.head("/maps/{map_id}/file", include_in_schema=False)
@router.get("/maps/{map_id}/file", response_class=Response, responses={200: FILE, 206: FILE})
def download_map(request: Request, service: Shared, map_id: str) -> Response:
    """The file, or the part of it that a `Range` header names. Until the job has succeeded, 409."""
    row = maps.get_map(service.database, map_id)
    size, kind, tag = maps.file_of(row).size, row.recipe.format, f'"{row.job.job_id}"'
    part = wanted_range(request.headers, size, tag) if request.method == "GET" else None
    start, stop = (part.start, part.stop) if part else (0, size)
    headers = {
        "Accept-Ranges": "bytes",
        "Content-Disposition": f'attachment; filename="{row.job.job_id}.{ENDINGS.get(kind, kind)}"',
        "Content-Length": str(stop - start),
        "ETag": tag,
        VERSION_HEADER: str(row.job.version),
    }
    if part:
        headers["Content-Range"] = f"bytes {start}-{stop - 1}/{size}"
    content = maps.read_range(service.database, row, start, stop) if request.method == "GET" else ()
    return StreamingResponse(content, 206 if part else 200, headers, MEDIA_TYPES[cast(Format, kind)])


@router.delete("/maps/{map_id}", status_code=204)
def delete_map(service: Shared, map_id: str) -> None:
    """Cancels its job, and removes its file."""
    maps.delete_map(service.database, service.queue, map_id)
