"""Maps as jobs: of any size, and with a file that stays for a while."""

import logging
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import orjson
from fastapi import APIRouter, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import Field
from starlette.concurrency import run_in_threadpool

from app.api.area_parameters import AreaMapping, asks_for_areas
from app.api.bodies import receive_fields
from app.api.documentation import describe_map_request
from app.api.documents import fields_of
from app.api.formats import MEDIA_TYPES, VERSION_HEADER, AreaFormat, Format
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
from app.usecases.workloads import plan_workload
from splk.maps import MapRequest

ENDINGS = {"geotiff": "tif", "netcdf": "nc", "geopackage": "gpkg"}
FILE: dict[str, Any] = {"content": {media_type: {} for media_type in MEDIA_TYPES.values()}}

logger = logging.getLogger(__name__)
router = APIRouter(tags=["maps"])


class _AnyMap(Mapping, AreaMapping):  # type: ignore[misc]
    """A grid, or else areas."""

    format: Literal[Format, AreaFormat] | None = Field(  # type: ignore[assignment]
        None, description="Default: geotiff for two axes, netcdf for other grids, and json for areas."
    )


@dataclass(frozen=True)
class _Checked:
    version: tuple[str, int]
    recipe: MapRecipe
    files: dict[str, Spool]
    wait: float


@router.post(
    "/models/{model_id}/maps",
    status_code=202,
    openapi_extra=describe_map_request(_AnyMap, {"resolution": 0.1, "bounds": [0, 0, 5, 5]}),
)
async def create_map(
    request: Request,
    response: Response,
    service: Shared,
    model_id: str,
    idempotency_key: IdempotencyKey = None,
) -> Map:
    """Queue a map. It takes what `grid` or `areas` takes, or a grid with `draws`, and may be much larger."""
    async with receive_fields(request, or_polygons=True) as body:
        checked = await service.run(
            request, partial(_check, model_id, body), large=body.large, model_id=model_id
        )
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
    document = fields_of(body.json_text)
    parameters = AreaMapping if asks_for_areas(body, document) else Mapping
    given, asked = parameters.with_files(body, document)
    uploads = {spool.path: spool for spool in (*body.files.values(), body.table) if spool}
    files = {f"covariate/{at}": uploads[str(path)] for at, path in enumerate(asked.covariates.values())}
    for name in maps.FILES:
        if isinstance(value := getattr(asked, name, None), str):
            files[name] = uploads[value]
        elif value is not None:
            files[name] = Spool.holding(orjson.dumps(value))
    # Polygons are checked as the worker is going to read them.
    paths: dict[str, Any] = {name: files[name].path for name in ("mask", "polygons") if name in files}
    asked = replace(asked, **paths)
    served, question = resources.cache.get(Choice(model_id, given.version)), given.question()
    default = "json"
    if isinstance(asked, MapRequest):
        axes = len(served.model.features) - len(asked.fixed) - len(asked.covariates)
        default = "geotiff" if axes == 2 else "netcdf"
    with plan_workload(
        served.model, asked, question, given.format or default, resources.job_allowance
    ) as work:
        recipe = maps.recipe_of(served, asked, question, work, resources.job_allowance)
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
    return StreamingResponse(content, 206 if part else 200, headers, MEDIA_TYPES[kind])


@router.delete("/maps/{map_id}", status_code=204)
def delete_map(service: Shared, map_id: str) -> None:
    """Cancels its job, and removes its file."""
    maps.delete_map(service.database, service.queue, map_id)
