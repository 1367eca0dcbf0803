"""`splk.simulate`: conditional simulation at the rows of a table, or on a grid."""

import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, BinaryIO

import numpy as np

from splk.columns import QueryRows
from splk.errors import ContentError, DataWarning, check_keywords, listed
from splk.formats import JsonRows
from splk.maps import (
    MOST_NODES,
    MOST_NODES_IN_MEMORY,
    File,
    MapRequest,
    Tile,
    check_draws,
    draw_ranges,
    folder_of,
    make_map,
    output_format,
    replacing,
)
from splk.models import (
    Answer,
    Question,
    Rows,
    check_by_feature,
    check_model,
    georeference_of,
    novelty_of,
    novelty_warnings,
    read_points,
)
from splk.results import check_draw_table, draw_columns, draw_names, write_draw_lists, write_points
from splk.table import ReadOptions
from splk_core import Model
from splk_core.joint import Simulation, check_simulation

FORMATS = {".csv": "csv", ".json": "json", ".parquet": "parquet", ".gpkg": "geopackage"}
GRID_ARGUMENTS = [name for name in MapRequest.__dataclass_fields__ if name not in ("block", "draws", "seed")]


def simulate(
    model: Model,
    points: Any = None,
    *,
    draws: int = 1,
    seed: int = 0,
    include_noise: bool = False,
    keep: str | Sequence[str] | None = None,
    output: File | None = None,
    cores: int | None = None,
    **options: Any,
) -> Any:
    """Draws of the field that honour the data; with `include_noise`, of new measurements.

    At `points`, a path, a frame or an array, they are a DataFrame with a column for each draw, after the columns
    that `keep` names; `options` are those of `splk.read`, and `covariates`. Without points, `options` lay out a grid
    as in `splk.grid`, and the draws are a Dataset with the dimension `draw`. With `output` they go to that file,
    and the result is None.
    """
    check_model(model)
    check_by_feature(options)
    check_simulation(model, 0, draws, seed)
    if points is None:
        check_keywords(options, GRID_ARGUMENTS)
        if keep is not None:
            raise ContentError(
                "keep names columns of the points, and there are none. Give points, or leave it out."
            )
        return make_map(model, Question(include_noise), output, cores, draws=draws, seed=seed, **options)
    covariates = options.pop("covariates", None) or {}
    if of_grid := [name for name in options if name in GRID_ARGUMENTS and name != "crs"]:
        raise ContentError(
            f"The features of points are columns or covariates. Leave out {listed(of_grid)}, or else the points."
        )
    check_keywords(options, ReadOptions.__dataclass_fields__)
    kind = output and output_format(output, FORMATS, [points])
    is_array = isinstance(points, np.ndarray | list | tuple)
    source = JsonRows(np.asarray(points, object).tolist()) if is_array else points
    plan = plan_draws(
        model,
        Rows(source, ReadOptions(**options), covariates=covariates),
        draws=draws,
        seed=seed,
        include_noise=include_noise,
        keep=keep,
        max_values=MOST_NODES_IN_MEMORY if output is None else MOST_NODES,
        cores=cores,
    )
    if output:
        with replacing(output) as file:
            write_draws(file, str(kind), plan, map(plan.compute, range(len(plan.parts))))
    for warning in plan.warnings():
        warnings.warn(warning, DataWarning, stacklevel=2)
    return None if output else _frame(plan, points)


@dataclass(frozen=True, eq=False)
class DrawPlan:
    """Draws at points that have passed every check. The simulation is set up once, when it is first needed."""

    model: Model
    points: QueryRows = field(repr=False)
    parts: tuple[range, ...]  # of the draws' numbers
    seed: int
    include_noise: bool
    cores: int | None

    def compute(self, index: int) -> Tile:
        values = self._simulation.draws(self.parts[index].start, self.parts[index].stop)
        return Tile(index, np.ones(len(self.points.X), bool), values)

    def warnings(self) -> list[str]:
        novelty = novelty_of(self.model, self.points.X, self._simulation.warnings(), self.points.new_labels)
        return [*self.points.warnings, *novelty_warnings(self.model, [novelty])]

    @cached_property
    def _simulation(self) -> Simulation:
        return Simulation(
            self.model, self.points.X, seed=self.seed, include_noise=self.include_noise, cores=self.cores
        )


def plan_draws(
    model: Model,
    rows: Rows,
    *,
    draws: int,
    seed: int = 0,
    include_noise: bool = False,
    keep: str | Sequence[str] | None = None,
    max_values: int = MOST_NODES,
    cores: int | None = None,
) -> DrawPlan:
    """`max_values` limits draws times points."""
    check_simulation(model, 0, draws, seed)
    points = read_points(model, rows, keep=keep)
    check_simulation(model, len(points.X), draws, seed)
    check_draws(model, len(points.X), draws, seed, max_values)
    return DrawPlan(model, points, draw_ranges(draws, len(points.X)), seed, include_noise, cores)


def write_draws(
    file: BinaryIO,
    kind: str,
    plan: DrawPlan,
    parts: Iterable[Tile],
    heading: Mapping[str, object] | None = None,
) -> None:
    """All the plan's parts, which come in order. `heading` holds the first members of a JSON object."""
    model, points, heading = plan.model, plan.points, heading or {}
    check_draw_table(kind, plan.parts[-1].stop, len(points.X), len(points.kept))
    if kind == "json":
        kept = Answer({}, {}, inputs=points.kept).inputs_beside([*heading, "draws", "warnings"])
        draws = (draw for part in parts for draw in part.values)
        return write_draw_lists(file, {**heading, **kept}, draws, plan.warnings())
    where = georeference_of(model)
    plane = where and [model.features.index(name) for name in (where.east, where.north)]

    def blocks() -> Iterator[Answer]:
        for rows, columns in draw_columns(kind, (part.values for part in parts), folder_of(file)):
            inputs = {name: column[rows] for name, column in points.kept.items()}
            yield Answer(columns, {}, inputs=inputs, places=points.X[rows][:, plane] if plane else None)

    write_points(file, kind, model, blocks(), heading)


def _frame(plan: DrawPlan, source: Any) -> Any:
    import pandas

    values = np.empty((plan.parts[-1].stop, len(plan.points.X)))
    for index, part in enumerate(plan.parts):
        values[part.start : part.stop] = plan.compute(index).values
    names = draw_names(len(values))
    frame = pandas.DataFrame(values.T, columns=names, copy=False)
    kept = Answer({}, {}, inputs=plan.points.kept).inputs_beside(names)
    for position, (name, column) in enumerate(kept.items()):
        frame.insert(position, name, column.to_pandas())
    return frame.set_axis(source.index) if hasattr(source, "iloc") else frame
