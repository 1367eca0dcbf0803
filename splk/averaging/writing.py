"""From batches to one answer with a row for each area, and from that to a file."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import BinaryIO

import numpy as np

from splk.averaging.planning import AreaPlan
from splk.maps import Tile
from splk.models import Answer, novelty_warnings
from splk.results import write_shapes, write_table


def join_batches(plan: AreaPlan, batches: Iterable[Tile]) -> Answer:
    """All the plan's batches, in the order of the request's areas, with every warning."""
    example, model = plan.example, plan.averager.model
    values, novelties = np.full((len(example.result_columns()) + 2, plan.shapes.count), np.nan), []
    for _, batch in zip(plan.batches, batches, strict=True):
        values[:, plan.batches[batch.index]] = batch.filled()
        novelties.append(batch.novelty)
    mean, variance, *rest, area, whole = values
    results = {"mean": mean, "variance": variance, "area": area}
    if model.options.family != "direction":
        results["total"] = mean * area
    bands = iter(rest)
    results |= {name: next(bands) for name in example.results if name not in results}
    where = "Within the area" if plan.shapes.count == 1 else "Within one or more of the areas"
    warnings = [*plan.warnings, *novelty_warnings(model, novelties, where)]
    if partial := np.flatnonzero(area < whole * (1 - 1e-9)).tolist():
        warnings.append(
            f"A covariate has no value in parts of {plan.shapes.name(partial)}. Each result, with its area, is "
            f"for the rest, which is at least {np.min(area[partial] / whole[partial]):.1%} of the whole."
        )
    if bare := np.intersect1d(np.flatnonzero(np.isnan(area)), plan.shapes.owners).tolist():
        warnings.append(
            f"A covariate has no value anywhere in {plan.shapes.name(bare)}, so there is no result."
        )
    return Answer(results, dict(zip(example.quantiles, bands, strict=True)), tuple(warnings), plan.kept)


def write_areas(
    file: BinaryIO, plan: AreaPlan, answer: Answer, heading: Mapping[str, object] | None = None
) -> None:
    """In the plan's format. `heading` holds the first members of a JSON object."""
    if plan.format == "json":
        return write_table(file, "json", [answer], heading={**(heading or {}), "area_unit": plan.unit})
    answer = with_unit(plan, answer)
    if plan.format in ("csv", "parquet"):
        return write_table(file, plan.format, [answer])
    assert plan.shapes.given is not None
    write_shapes(file, plan.format, answer, plan.shapes.given, plan.shapes.crs)


def with_unit(plan: AreaPlan, answer: Answer) -> Answer:
    """A table has no heading, so each row states the unit."""
    return replace(answer, results=answer.results | {"area_unit": np.full(len(answer), plan.unit, object)})
