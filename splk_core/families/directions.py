"""Kriging directions: the hybrid method kriges the two components of a unit vector.

A turn is the signed angle from the mean direction, and the rows arrive as turns. With the kriged vector m and the sum
V of its components' variances, the predicted direction is that of m. With R^2 = |m|^2 / (|m|^2 + V), the angular
error has the variance 1 / R - R before it is truncated at half a circle. That gives it a mean resultant length of
about R, from a narrow peak to the uniform distribution.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from splk_core.archive import stored
from splk_core.arrays import Floats, Indices
from splk_core.covariance import Covariance
from splk_core.families.family import Family
from splk_core.families.latent import Latent
from splk_core.hybrid import steps as hybrid
from splk_core.hybrid.trend.coefficients import Trend
from splk_core.hybrid.trend.predictors import trend_of
from splk_core.hybrid.warp import Warp
from splk_core.method import Estimate, Joined, Layout, Predictor
from splk_core.options import Options
from splk_core.scaling import Rows, Scaling

check = hybrid.check


def find_turns(degrees: Floats, scaling: Scaling) -> Latent:
    """The rows as angles from their mean direction, in units of the unit vectors' standard deviation."""
    vectors = np.exp(1j * np.radians(degrees))
    centre = float(np.degrees(np.angle(vectors.mean())))
    scale = float(np.degrees(max(vectors.std() / np.sqrt(2), 1e-6 if len(degrees) > 3 else 1.0)))
    turns = ((degrees - centre + 180) % 360 - 180) / scale
    scaling = replace(scaling, target_centre=centre, target_scale=scale)
    across = np.sin(np.radians(turns * scale)) / np.radians(scale)  # what the described covariance is of
    return Latent(Family("direction"), scaling, turns, np.zeros(len(turns)), across)


@stored("components")
@dataclass(frozen=True)
class Components:
    """Converts between a turn and its unit vector's components, across and along the mean direction, both centred."""

    unit: float  # radians
    length: float

    def split(self, rows: Rows) -> tuple[Rows, Rows]:
        angles = rows.values * self.unit
        across, along = np.sin(angles) / self.unit, (np.cos(angles) - self.length) / self.unit
        return replace(rows, values=across), replace(rows, values=along)

    def combine(self, across: Estimate, along: Estimate) -> Estimate:
        ahead, square = along.mean + self.length / self.unit, self.unit**2
        reach, field = np.square(across.mean) + np.square(ahead) + 1e-12, across.field + along.field
        alone, noisy = (
            variance / np.sqrt(reach * (reach + variance)) / square
            for variance in (field, field + across.nugget + along.nugget)
        )
        return Estimate(np.arctan2(across.mean, ahead) / self.unit, alone, noisy - alone)


@stored("direction_predictor")
@dataclass(frozen=True, eq=False)
class DirectionPredictor:
    """Predicts directions from both components. Its covariance is that across, which for small turns is the turn's."""

    components: Components
    across: Predictor
    along: Predictor

    @property
    def covariances(self) -> tuple[Covariance, ...]:
        return self.across.covariances

    @property
    def warp(self) -> Warp | None:
        return self.across.warp

    @property
    def trend(self) -> Trend | None:
        return trend_of(self.across)

    def predict(self, points: Floats) -> Estimate:
        return self.components.combine(self.across.predict(points), self.along.predict(points))


def lay_out(rows: Rows, scaling: Scaling, options: Options, direction: Floats | None, cores: int) -> Layout:
    unit = float(np.radians(scaling.target_scale))
    components = Components(unit, float(np.cos(rows.values * unit).mean()))
    across, along = components.split(rows)
    first = hybrid.lay_out(across, scaling, options, direction, cores)
    second = hybrid.lay_out(along, scaling, options, first.slabs.direction, cores)
    seconds = tuple(2 * cost for cost in first.slab_seconds)
    return Layout(first.slabs, first.options, seconds, (components, first, second))


def fit_slab(rows: Rows, layout: Layout, index: int, members: list[Indices]) -> tuple[Any, ...]:
    components, *layouts = layout.shared
    pairs = zip(components.split(rows), layouts, strict=True)
    return tuple(hybrid.fit_slab(component, laid, index, members) for component, laid in pairs)


def join(rows: Rows, layout: Layout, fits: list[Any], cores: int) -> Joined:
    components, *layouts = layout.shared
    across, along = (
        hybrid.join(component, laid, list(slabs), cores)
        for component, laid, slabs in zip(
            components.split(rows), layouts, zip(*fits, strict=True), strict=True
        )
    )

    def combine(one: Indices, first: Estimate, other: Indices, second: Estimate) -> tuple[Indices, Estimate]:
        """Which of the first rows both components held out, and their turns, within half a circle of the true ones."""
        mine, theirs = _in_common(one, other)
        estimate, circle = (
            components.combine(first.take(mine), second.take(theirs)),
            2 * np.pi / components.unit,
        )
        circles = np.round((rows.values[one[mine]] - estimate.mean) / circle)
        return mine, replace(estimate, mean=estimate.mean + circle * circles)

    kept, one_out = combine(across.left_out, across.estimate, along.left_out, along.estimate)
    joined = Joined(
        DirectionPredictor(components, across.predictor, along.predictor), across.left_out[kept], one_out
    )
    if (held := across.held_out) is None or along.held_out is None:
        return joined
    kept, estimate = combine(held.rows, held.estimate, along.held_out.rows, along.held_out.estimate)
    on_legs = slice(int(np.searchsorted(kept, held.on_legs.start)), None)
    held = replace(held, rows=held.rows[kept], estimate=estimate, weights=held.weights[kept], on_legs=on_legs)
    return replace(joined, held_out=held)


def _in_common(one: Indices, other: Indices) -> tuple[Indices, Indices]:
    """The positions in both arrays of the rows that they share, in the first's order. Repeats match in order."""

    def keys(rows: Indices) -> Indices:
        order, times = np.argsort(rows, kind="stable"), np.empty(len(rows), np.intp)
        times[order] = np.arange(len(rows)) - np.searchsorted(rows[order], rows[order])
        return rows + (times << 40)

    _, mine, theirs = np.intersect1d(keys(one), keys(other), return_indices=True)
    return np.sort(mine), theirs[np.argsort(mine)]
