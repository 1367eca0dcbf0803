"""Each route parses, computes and writes its reply in one trip off the event loop."""

import io
import math
from collections.abc import Callable, Coroutine
from dataclasses import asdict
from typing import Any

from fastapi import APIRouter, Depends, Request, Response
from fastapi.routing import APIRoute

from app.api import formats
from app.api.access import may_predict
from app.api.bodies import receive, receive_small
from app.api.documentation import describe_request
from app.api.parameters import Evaluating, Gridding, Predicting
from app.api.replies import Evaluation, GridPrediction, Prediction
from app.api.service import service_of
from app.errors import InvalidError
from splk.maps import MapRequest, compute_tiles, plan_map, write_map
from splk.models import Rows, answer_rows, score_rows
from splk.results import write_points

LARGE_GRID_POINTS = 40_000
OTHER_FORMATS: dict[int | str, dict[str, Any]] = {
    200: {"content": {media_type: {} for kind, media_type in formats.MEDIA_TYPES.items() if kind != "json"}}
}


class DirectRoute(APIRoute):
    """Checks access and calls the endpoint, since FastAPI's injection costs half as much as a point.

    So these routes' dependencies only reach the OpenAPI document: whatever must run belongs here.
    """

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        async def handle(request: Request) -> Response:
            await may_predict(request)
            return await self.endpoint(request, **request.path_params)

        return handle


router = APIRouter(
    prefix="/models/{model_id}",
    tags=["predictions"],
    route_class=DirectRoute,
    dependencies=[Depends(may_predict)],
)


@router.post(
    "/predict",
    response_model=Prediction,
    responses=OTHER_FORMATS,
    openapi_extra=describe_request(Predicting, {"X": [[0.5, 0.5]]}),
)
async def predict(request: Request, model_id: str) -> Response:
    """The mean and variance at each row of `X` or of a table."""
    service = service_of(request)

    def work() -> Response:
        given, rows = Predicting.with_rows(request, body, service.query_limits)
        served = service.cache.get(model_id, given.version)
        kind = given.format or formats.accepted_format(request)
        answers = list(answer_rows(served.model, _required(rows), given.question()))
        file = io.BytesIO()
        write_points(
            file, kind, served.model, answers, {"model_id": served.model_id, "version": served.version}
        )
        service.metrics.points.inc(sum(map(len, answers)))
        headers = {formats.VERSION_HEADER: str(served.version)}
        return formats.send_bytes(file.getvalue(), headers, formats.MEDIA_TYPES[kind])

    async with receive(request) as body:
        return await service.compute(work, large=body.large)


@router.post(
    "/grid",
    response_model=GridPrediction,
    responses=OTHER_FORMATS,
    openapi_extra=describe_request(Gridding, {"axes": {"x": [0, 1, 5], "y": [0, 1, 5]}}),
)
async def predict_grid(request: Request, model_id: str) -> Response:
    """The same on a regular grid. With two axes it can be a GeoTIFF."""
    service = service_of(request)
    max_points = service.settings.max_prediction_points
    given = Gridding.of(request, await receive_small(request))
    points = math.prod(count for _, _, count in given.axes.values())

    def work() -> Response:
        served = service.cache.get(model_id, given.version)
        kind = given.format or formats.accepted_format(request)
        asked = MapRequest(given.axes, given.fixed, epsg=given.epsg)
        plan = plan_map(served.model, asked, given.question(), kind, max_nodes=max_points)
        file = io.BytesIO()
        write_map(file, plan, compute_tiles(plan), {"model_id": served.model_id, "version": served.version})
        service.metrics.points.inc(plan.nodes)
        headers = {formats.VERSION_HEADER: str(served.version)}
        return formats.send_bytes(file.getvalue(), headers, formats.MEDIA_TYPES[kind])

    return await service.compute(work, large=points > LARGE_GRID_POINTS)


@router.post(
    "/evaluate",
    response_model=Evaluation,
    openapi_extra=describe_request(Evaluating, {"X": [[0.5, 0.5]], "y": [2.5]}),
)
async def evaluate(request: Request, model_id: str) -> Response:
    """Scores on labelled rows."""
    service = service_of(request)

    def work() -> Response:
        given, rows = Evaluating.with_rows(request, body, service.query_limits)
        served = service.cache.get(model_id, given.version)
        result = score_rows(served.model, _required(rows), target=given.target)
        reply = Evaluation(
            model_id=model_id,
            version=served.version,
            dropped_rows=result.dropped_rows,
            warnings=list(result.warnings),
            **asdict(result.scores),
        )
        return Response(reply.model_dump_json(), media_type="application/json")

    async with receive(request) as body:
        return await service.compute(work, large=body.large)


def _required(rows: Rows | None) -> Rows:
    if rows is None:
        raise InvalidError('There are no rows. Send {"X": [[...], ...]}, or a table as the body.')
    return rows
