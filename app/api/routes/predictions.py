"""Questions to a model. A few points in JSON are answered on the event loop, and all else by a runner."""

from collections.abc import Callable, Coroutine, Iterator
from dataclasses import asdict, replace
from functools import partial
from typing import Any, BinaryIO, cast

from fastapi import APIRouter, Depends, Request, Response
from fastapi.routing import APIRoute

from app.api.access import may_predict
from app.api.answering import answer_directly
from app.api.bodies import receive, receive_fields
from app.api.documentation import describe_formats, describe_map_request, describe_request
from app.api.documents import fields_of
from app.api.formats import MEDIA_TYPES, VERSION_HEADER, Format, Reply, accepted_format
from app.api.gathering import ALONE, MOST_BYTES, is_small
from app.api.map_parameters import Gridding
from app.api.parameters import Evaluating, Predicting
from app.api.replies import Evaluation, GridPrediction, Prediction
from app.api.resources import Resources
from app.api.service import Service, service_of
from app.api.spools import Body
from app.errors import InvalidError, TooLargeError
from app.usecases.serving import Choice, Served
from app.usecases.workloads import cost_of_draws
from splk.formats import JsonRows
from splk.models import (
    Answer,
    Rows,
    answer_rows,
    answer_with_covariance,
    errors_placed,
    read_points,
    score_rows,
)
from splk.results import to_json, write_points
from splk_core import InputError
from splk_core.joint.covariances import check_covariance

OTHER_FORMATS = describe_formats(Format)


class DirectRoute(APIRoute):
    """Checks access and calls the endpoint, since FastAPI's injection costs half as much as a point.

    So these routes' dependencies only reach the OpenAPI document: whatever must run belongs here.
    """

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        async def handle(request: Request) -> Response:
            await may_predict(request)
            return await self.endpoint(request, **request.path_params)

        return handle


def question_router() -> APIRouter:
    """For routes that change nothing, so that a read key may call them."""
    return APIRouter(
        prefix="/models/{model_id}",
        tags=["predictions"],
        route_class=DirectRoute,
        dependencies=[Depends(may_predict)],
    )


router = question_router()


@router.post(
    "/predict",
    response_model=Prediction,
    responses=OTHER_FORMATS,
    openapi_extra=describe_request(Predicting, {"X": [[0.5, 0.5]]}),
)
async def predict(request: Request, model_id: str) -> Response:
    """The mean and variance at each row of `X` or of a table."""
    service, accepted = service_of(request), accepted_format(request)
    async with receive(request, with_covariates=True) as body:
        if response := await _predict_if_small(service, model_id, body, accepted):
            return response
        task = partial(_predict, model_id, body, accepted)
        return (await service.run(request, task, large=body.large, model_id=model_id)).response()


PREDICT_ROUTE = cast(DirectRoute, router.routes[-1])


async def _predict_if_small(service: Service, model_id: str, body: Body, accepted: str) -> Response | None:
    scale = ALONE if service.ledger["requests"].total() == 1 else 1
    if not isinstance(body.json, bytes) or len(body.json) + len(body.query) > scale * MOST_BYTES:
        return None
    given, source = Predicting.with_source(body, service.query_limits)
    if not isinstance(source, JsonRows) or not given.is_plain(accepted):
        return None
    served, question = await service.served(Choice(model_id, given.version)), given.question()
    if not is_small(served, question, len(source.X), body.json, scale):
        return None
    rows = given.rows_of(source, service.query_limits)
    points = read_points(served.model, rows)
    if points.new_labels:  # The engine would know them only by their numbers.
        return None
    question.check_size(len(points.X), rows.limits.rows)
    try:
        answer = await service.gatherer.answer(served, question, points.X)
    except InputError:
        with errors_placed(points.place, len(points.X)):
            raise
    service.points.add(len(points.X))
    if points.warnings:
        answer = replace(answer, warnings=(*points.warnings, *answer.warnings))
    text = to_json(answer, served.heading)
    return Response(text, headers={VERSION_HEADER: str(served.version)}, media_type=MEDIA_TYPES["json"])


def _predict(model_id: str, body: Body, accepted: str, resources: Resources) -> Reply:
    given, rows = Predicting.with_points(body, resources.query_limits)
    served, kind = resources.cache.get(Choice(model_id, given.version)), given.format or accepted
    if given.covariance:
        return _predict_jointly(served, rows, given, kind, resources)
    warnings: list[str] = []

    def blocks() -> Iterator[Answer]:
        for answer in answer_rows(served.model, rows, given.question(), keep=given.keep):
            resources.points.add(len(answer))
            warnings.extend(answer.warnings)
            yield answer

    def write(file: BinaryIO) -> list[str]:
        write_points(file, kind, served.model, blocks(), served.heading)
        return warnings

    return Reply.answer(write, kind, served)


def _predict_jointly(served: Served, rows: Rows, given: Predicting, kind: str, resources: Resources) -> Reply:
    if kind != "json":
        raise InvalidError("Only JSON has room for a covariance. Ask for JSON, or leave covariance out.")
    points = read_points(served.model, rows, keep=given.keep)
    check_covariance(served.model, count := len(points.X))
    if count**2 > (limit := resources.direct_allowance.drawn_values):
        raise TooLargeError(
            f"The covariance of {count:,} points is over the limit of {limit:,} values. Give fewer points."
        )
    resources.expect(served, cost_of_draws(count, count), joint=True)
    answer = answer_with_covariance(served.model, points, given.question())
    resources.points.add(count)

    def write(file: BinaryIO) -> tuple[str, ...]:
        file.write(to_json(answer, served.heading))
        return answer.warnings

    return Reply.answer(write, kind, served)


@router.post(
    "/grid",
    response_model=GridPrediction,
    responses=OTHER_FORMATS,
    openapi_extra=describe_map_request(Gridding, {"axes": {"x": [0, 1, 5], "y": [0, 1, 5]}}),
)
async def predict_grid(request: Request, model_id: str) -> Response:
    """The same on a regular grid. With two axes it can be a GeoTIFF."""
    async with receive_fields(request) as body:
        task = partial(_predict_grid, model_id, body, accepted_format(request))
        return (await service_of(request).run(request, task, large=body.large, model_id=model_id)).response()


def _predict_grid(model_id: str, body: Body, accepted: str, resources: Resources) -> Reply:
    given, asked = Gridding.with_files(body, fields_of(body.json_text))
    served = resources.cache.get(Choice(model_id, given.version))
    return answer_directly(resources, served, asked, given.question(), given.format or accepted)


@router.post(
    "/evaluate",
    response_model=Evaluation,
    openapi_extra=describe_request(Evaluating, {"X": [[0.5, 0.5]], "y": [2.5]}),
)
async def evaluate(request: Request, model_id: str) -> Response:
    """Scores on labelled rows."""
    async with receive(request, with_covariates=True) as body:
        task = partial(_evaluate, model_id, body)
        return (await service_of(request).run(request, task, large=body.large, model_id=model_id)).response()


def _evaluate(model_id: str, body: Body, resources: Resources) -> Reply:
    given, rows = Evaluating.with_points(body, resources.query_limits)
    served = resources.cache.get(Choice(model_id, given.version))
    result = score_rows(served.model, rows, target=given.target)
    return Reply.of(
        Evaluation(
            model_id=model_id,
            version=served.version,
            dropped_rows=result.dropped_rows,
            warnings=list(result.warnings),
            **asdict(result.scores),
        )
    )
