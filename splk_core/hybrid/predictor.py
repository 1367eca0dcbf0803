"""Predicting with hybrid slabs: the nearest sites of any slab, under the covariance of the point's own."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from splk_core.archive import require, stored
from splk_core.arrays import Floats
from splk_core.covariance import Covariance
from splk_core.hybrid.calibration import Calibration
from splk_core.hybrid.neighbours import Finder
from splk_core.hybrid.parameters import Form
from splk_core.hybrid.sites import Sites
from splk_core.hybrid.warp import Warp
from splk_core.hybrid.windows import Kriged, solve_windows
from splk_core.method import Estimate
from splk_core.pseudo_inputs import Surface
from splk_core.slabs import Slabs

MOST_NEIGHBOURS = 200


@stored("slab_covariances")
@dataclass(frozen=True, eq=False)
class SlabCovariances:
    slabs: Slabs
    form: Form
    thetas: Floats  # [S, P]
    blend: bool

    def at(self, points: Floats) -> Floats:
        """theta [q, P] for each point.

        Within half the narrower slab's width of a boundary, theta moves smoothly from one slab's to the other's.
        Mean and variance are smooth in theta, so they cross the boundary without a jump, for one solve a point.
        """
        if not self.blend or len(self.slabs) == 1:
            return self.thetas[self.slabs.route(points)]
        across, slab = np.modf(np.interp(self.slabs.position(points), *self._ramps))
        below = slab.astype(np.intp)
        return self.thetas[below] + (across * across * (3 - 2 * across))[:, None] * self._steps[below]

    @cached_property
    def _ramps(self) -> tuple[Floats, Floats]:
        """The knots of a line that climbs from s to s + 1 across each boundary, and is level in between."""
        edges, widths = self.slabs.edges, np.diff(self.slabs.edges)
        half = np.minimum(widths[:-1], widths[1:]) / 2
        positions = np.maximum.accumulate(np.column_stack([edges[1:-1] - half, edges[1:-1] + half]).ravel())
        return positions, np.repeat(np.arange(len(self.slabs), dtype=float), 2)[1:-1]

    @cached_property
    def _steps(self) -> Floats:
        return np.diff(self.thetas, axis=0, append=self.thetas[-1:])


@stored("hybrid")
@dataclass(frozen=True, eq=False)
class HybridPredictor:
    sites: Sites
    metric: Floats  # [d, d], of the search; the same in every slab, so that a boundary changes no neighbour
    neighbours: int
    local: SlabCovariances
    surface: Surface | None
    surface_weight: float
    ordinary: bool
    calibration: Calibration | None

    def __post_init__(self) -> None:
        require(isinstance(self.neighbours, int) and 0 < self.neighbours <= MOST_NEIGHBOURS, "neighbours")
        require(self.metric.shape == (self.local.form.size,) * 2, "metric")

    @property
    def covariances(self) -> tuple[Covariance, ...]:
        return tuple(self.local.form.covariance(theta, self.sites.frame) for theta in self.local.thetas)

    @cached_property
    def finder(self) -> Finder:
        return Finder(self.sites.points, self.metric)

    @property
    def warp(self) -> Warp | None:
        return self.sites.warp

    @property
    def warped(self) -> tuple[int, ...]:
        return self.sites.warped

    def predict(self, points: Floats) -> Estimate:
        theta = self.local.at(points)
        points = self.sites.locate(points)
        neighbours = self.finder.nearest(points, self.neighbours)
        windows = solve_windows(self.sites, neighbours, points, self.local.form, theta)
        surface = 0.0 if self.surface is None else self.surface.at(points)
        return self.estimate(windows.krige(surface, self.surface_weight, self.ordinary))

    def estimate(self, kriged: Kriged) -> Estimate:
        if self.calibration is None:
            return Estimate(kriged.mean, kriged.field, kriged.nugget)
        return self.calibration.apply(kriged)
