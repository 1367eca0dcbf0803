"""Means over polygons and boxes."""

from functools import partial

from fastapi import Request, Response

from app.api.answering import answer_directly
from app.api.area_parameters import Averaging
from app.api.bodies import receive_fields
from app.api.documentation import describe_formats, describe_map_request
from app.api.documents import fields_of
from app.api.formats import AreaFormat, Reply, accepted_format
from app.api.replies import AreaMeans
from app.api.resources import Resources
from app.api.routes.predictions import question_router
from app.api.service import service_of
from app.api.spools import Body
from app.usecases.serving import Choice

router = question_router()


@router.post(
    "/areas",
    response_model=AreaMeans,
    responses=describe_formats(AreaFormat),
    openapi_extra=describe_map_request(Averaging, {"boxes": [[0, 0, 1, 1]], "quantiles": [0.05, 0.95]}),
)
async def average_areas(request: Request, model_id: str) -> Response:
    """The mean over each polygon or box, with the variance of that mean (block kriging)."""
    async with receive_fields(request, or_polygons=True) as body:
        task = partial(_average, model_id, body, accepted_format(request, with_geojson=True))
        return (await service_of(request).run(request, task, large=body.large, model_id=model_id)).response()


def _average(model_id: str, body: Body, accepted: str, resources: Resources) -> Reply:
    given, asked = Averaging.with_files(body, fields_of(body.json_text))
    served = resources.cache.get(Choice(model_id, given.version))
    return answer_directly(resources, served, asked, given.question(), given.format or accepted)
