"""Conditional simulation, at rows or on a grid."""

from dataclasses import replace
from functools import partial
from typing import BinaryIO

from fastapi import Request, Response

from app.api.answering import answer_directly
from app.api.bodies import receive
from app.api.documentation import describe_formats, describe_map_request
from app.api.documents import fields_of, has_rows
from app.api.formats import Format, Reply, accepted_format
from app.api.map_parameters import GridDrawing, RowDrawing
from app.api.replies import Draws
from app.api.resources import Resources
from app.api.routes.predictions import question_router
from app.api.service import service_of
from app.api.spools import Body
from app.errors import InvalidError
from app.usecases.serving import Choice
from app.usecases.workloads import cost_of_draws
from splk.models import Question
from splk.simulating import plan_draws, write_draws

router = question_router()


class _Simulating(GridDrawing, RowDrawing):
    """Rows, or else a grid."""


@router.post(
    "/simulate",
    response_model=Draws,
    responses=describe_formats(Format),
    openapi_extra=describe_map_request(_Simulating, {"X": [[0.5, 0.5], [0.6, 0.5]], "draws": 3, "seed": 1}),
)
async def simulate(request: Request, model_id: str) -> Response:
    """Draws of the field that honour the data, at each row of `X` or of a table, or on a grid."""
    async with receive(request, or_grid=True) as body:
        task = partial(_simulate, model_id, body, accepted_format(request))
        return (await service_of(request).run(request, task, large=body.large, model_id=model_id)).response()


def _simulate(model_id: str, body: Body, accepted: str, resources: Resources) -> Reply:
    if body.table is not None or has_rows(body.json_text, resources.query_limits):
        return _draw_at_rows(model_id, body, accepted, resources)
    given, asked = GridDrawing.with_files(body, fields_of(body.json_text))
    served = resources.cache.get(Choice(model_id, given.version))
    return answer_directly(resources, served, asked, Question(given.include_noise), given.format or accepted)


def _draw_at_rows(model_id: str, body: Body, accepted: str, resources: Resources) -> Reply:
    allowance = resources.direct_allowance
    given, rows = RowDrawing.with_points(body, replace(resources.query_limits, rows=allowance.drawn_points))
    served, kind = resources.cache.get(Choice(model_id, given.version)), given.format or accepted
    if kind in ("geotiff", "netcdf"):
        raise InvalidError(f"The format {kind} needs a grid. For rows, ask for CSV, Parquet or a GeoPackage.")
    plan = plan_draws(
        served.model,
        rows,
        draws=given.draws,
        seed=given.seed,
        include_noise=given.include_noise,
        keep=given.keep,
        max_values=allowance.drawn_values,
    )
    resources.expect(served, cost_of_draws(len(plan.points.X), given.draws), joint=True)

    def write(file: BinaryIO) -> list[str]:
        write_draws(file, kind, plan, map(plan.compute, range(len(plan.parts))), served.heading)
        return plan.warnings()

    reply = Reply.answer(write, kind, served)
    resources.points.add(len(plan.points.X))
    return reply
