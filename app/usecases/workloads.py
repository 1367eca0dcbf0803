"""Grids, draws on grids and tables of areas, behind the one interface that a direct request and a job both use.

Each is planned within an allowance, without kriging anything; then computed in parts; then written as one file.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import BinaryIO, Protocol

from splk import averaging
from splk.averaging import AreaPlan, AreaRequest
from splk.errors import LimitError
from splk.maps import (
    MapPlan,
    MapRequest,
    Tile,
    block_points,
    compute_tile,
    compute_tiles,
    plan_map,
    watched,
    write_map,
)
from splk.models import Question
from splk.table import Limits
from splk_core import Model

Request = MapRequest | AreaRequest
FEWEST_POINTS_AN_AREA = 16
# As many predictions as take the same time: to average at a point, to set up a point's draws, and to draw one value.
AVERAGE_COST, SET_UP_COST, VALUE_COST = 2, 4, 0.05


@dataclass(frozen=True)
class Allowance:
    points: int  # nodes of a grid, or the points that stand for cells or for areas
    drawn_points: int
    drawn_values: int  # draws times points
    limits: Limits  # of each file; its `rows` limits the vertices of polygons


class Workload(Protocol):
    @property
    def plan(self) -> MapPlan | AreaPlan: ...

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def points(self) -> int:
        """At which the model is asked."""

    @property
    def cost(self) -> int:
        """About how many predictions take as long."""

    @property
    def is_joint(self) -> bool:
        """Whether it needs the model's posterior factored."""

    @property
    def parts(self) -> int: ...

    @property
    def part_spreads(self) -> bool:
        """Whether one part keeps several cores busy."""

    def compute(self, index: int, cores: int) -> Tile: ...

    def compute_all(self, cores: int | None = None) -> Iterator[Tile]: ...

    def write(self, file: BinaryIO, parts: Iterable[Tile], heading: Mapping[str, object]) -> list[str]:
        """Returns all the warnings."""


@contextmanager
def plan_workload(
    model: Model, request: Request, question: Question, format: str, allowance: Allowance
) -> Iterator[Workload]:
    if isinstance(request, AreaRequest):
        with averaging.plan_areas(
            model,
            request,
            question,
            format,
            max_areas=min(max(allowance.points // FEWEST_POINTS_AN_AREA, 1), averaging.MOST_AREAS),
            max_points=min(allowance.points, averaging.MOST_POINTS),
            limits=allowance.limits,
        ) as areas:
            yield _Areas(areas)
        return
    with plan_map(
        model,
        request,
        question,
        format,
        max_nodes=allowance.points if request.draws is None else allowance.drawn_points,
        max_values=allowance.drawn_values,
        limits=allowance.limits,
    ) as grid:
        points = block_points(grid) if request.block else grid.nodes
        if points > allowance.points:
            raise LimitError(
                f"The means over {grid.nodes:,} cells need about {points:,} points, over the limit of "
                f"{allowance.points:,}. Give smaller bounds, or leave out block."
            )
        yield _Grid(grid, points)


def cost_of_draws(points: int, draws: int) -> int:
    return math.ceil(points * (SET_UP_COST + VALUE_COST * draws))


@dataclass(frozen=True)
class _Grid:
    plan: MapPlan
    points: int

    @property
    def shape(self) -> tuple[int, ...]:
        return self.plan.shape

    @property
    def cost(self) -> int:
        if (draws := self.plan.request.draws) is not None:
            return cost_of_draws(self.points, draws)
        return self.points * (AVERAGE_COST if self.plan.request.block else 1)

    @property
    def is_joint(self) -> bool:
        return self.plan.request.block or self.plan.request.draws is not None

    @property
    def parts(self) -> int:
        return len(self.plan.tiles)

    @property
    def part_spreads(self) -> bool:
        return self.plan.exact  # A lattice's tile spreads badly.

    def compute(self, index: int, cores: int) -> Tile:
        return compute_tile(self.plan, index, cores=cores)

    def compute_all(self, cores: int | None = None) -> Iterator[Tile]:
        return compute_tiles(self.plan, cores=cores)

    def write(self, file: BinaryIO, parts: Iterable[Tile], heading: Mapping[str, object]) -> list[str]:
        warnings = list(self.plan.warnings)
        write_map(file, self.plan, watched(self.plan, parts, warnings.append), heading)
        return warnings


@dataclass(frozen=True)
class _Areas:
    plan: AreaPlan
    is_joint = part_spreads = True

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.plan.shapes.count,)

    @property
    def points(self) -> int:
        return self.plan.points

    @property
    def cost(self) -> int:
        return AVERAGE_COST * self.points

    @property
    def parts(self) -> int:
        return len(self.plan.batches)

    def compute(self, index: int, cores: int) -> Tile:
        return averaging.compute_batch(self.plan, index, cores=cores)

    def compute_all(self, cores: int | None = None) -> Iterator[Tile]:
        return averaging.compute_batches(self.plan, cores=cores)

    def write(self, file: BinaryIO, parts: Iterable[Tile], heading: Mapping[str, object]) -> list[str]:
        answer = averaging.join_batches(self.plan, parts)
        averaging.write_areas(file, self.plan, answer, heading)
        return list(answer.warnings)
