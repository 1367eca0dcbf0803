"""What the console draws around its predictions. These routes are its own, and no part of the public API."""

from dataclasses import asdict
from functools import partial
from typing import Annotated, Any

import numpy as np
import orjson
from fastapi import APIRouter, Depends, Query, Request, Response
from pydantic import Field

from app.api.access import may_predict
from app.api.bodies import receive_fields
from app.api.formats import MEDIA_TYPES, Reply
from app.api.parameters import Parameters
from app.api.resources import Resources
from app.api.service import Shared
from app.api.spools import Body
from app.errors import InvalidError
from app.usecases.basemaps import distances_in_section, distances_on_map, outlines_of, site_of
from app.usecases.coastline import coastline_within
from app.usecases.serving import Choice

Coordinate = Annotated[float, Field(gt=-1e30, lt=1e30)]
Rectangle = Annotated[list[Coordinate], Field(min_length=4, max_length=4)]  # west, south, east, north

router = APIRouter(
    prefix="/console/models/{model_id}/versions/{version}",
    include_in_schema=False,
    dependencies=[Depends(may_predict)],
)


class Viewing(Parameters):
    across: str
    up: str
    nodes: Rectangle = Field(description="The outermost ones.")
    columns: int = Field(ge=1, le=1000)
    rows: int = Field(ge=1, le=1000)
    bounds: Rectangle = Field(description="Of the coastline.")


@router.get("/site")
async def get_site(request: Request, service: Shared, model_id: str, version: int) -> Response:
    task = partial(_site, Choice(model_id, str(version)))
    return (await service.run(request, task, large=False, model_id=model_id)).response()


def _site(choice: Choice, resources: Resources) -> Reply:
    site = site_of(resources.cache.get(choice).model)
    return _json(site and asdict(site))


@router.get("/surroundings")
async def get_surroundings(
    request: Request, service: Shared, model_id: str, version: int, given: Annotated[Viewing, Query()]
) -> Response:
    """Each node's `distance` to the data, with `up` varying fastest; the `reach` of the data; the `coastline`."""
    task = partial(_surroundings, Choice(model_id, str(version)), given)
    return (await service.run(request, task, large=False, model_id=model_id)).response()


def _surroundings(choice: Choice, given: Viewing, resources: Resources) -> Reply:
    model = resources.cache.get(choice).model
    axes, site = (given.across, given.up), site_of(model)
    west, south, east, north = given.bounds
    if not (set(axes) <= set(model.features) and west < east and south < north):
        raise InvalidError("Give two of the model's features, and bounds as west, south, east and north.")
    left, bottom, right, top = given.nodes
    lines = np.linspace(left, right, given.columns), np.linspace(bottom, top, given.rows)
    nodes = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).reshape(-1, 2)
    coastline = []
    if site is None or axes != (site.east, site.north):
        distance, reach = distances_in_section(model, axes, nodes)
    else:
        distance, reach = distances_on_map(model, site, nodes)
        coastline = coastline_within((west, south, east, north), site.crs) if site.crs else []
    decimals = 5 - int(np.log10(east - west))
    coastline = [line.round(decimals) for line in coastline]
    return _json({"distance": distance.astype(np.float32), "reach": reach, "coastline": coastline})


@router.post("/outlines")
async def read_outlines(request: Request, service: Shared, model_id: str, version: int) -> Response:
    """The `names` and `outlines` of the polygons in a file, which a browser could not read or reproject."""
    async with receive_fields(request) as body:
        task = partial(_outlines, Choice(model_id, str(version)), body)
        return (await service.run(request, task, large=body.large, model_id=model_id)).response()


def _outlines(choice: Choice, body: Body, resources: Resources) -> Reply:
    if "polygons" not in body.files:
        raise InvalidError("There are no polygons. Send a file in the part 'polygons' of a form.")
    model = resources.cache.get(choice).model
    names, outlines = outlines_of(model, body.files["polygons"].path, resources.training_limits)
    return _json({"names": names, "outlines": outlines})


def _json(document: Any) -> Reply:
    text = orjson.dumps(document, option=orjson.OPT_SERIALIZE_NUMPY)
    return Reply.written(lambda file: file.write(text), MEDIA_TYPES["json"], {})
