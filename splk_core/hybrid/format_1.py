"""The predictor in model files of format 1. Nothing fits one; it is kept so that they predict what they did.

A surface on a few pseudo-inputs carries the long ranges, and each point kriges the rest from its nearest sites.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from splk_core.archive import require, stored
from splk_core.arrays import Floats
from splk_core.hybrid.moving import MovingWindow
from splk_core.hybrid.sites import Sites
from splk_core.hybrid.validation.calibration import Calibration
from splk_core.hybrid.windows import Kriged, solve_windows
from splk_core.method import Estimate
from splk_core.pseudo_inputs import Surface

NEAR_RANKS = 5.0  # In the near roughness, a weight falls by e over this many neighbours.


@stored("hybrid")
@dataclass(frozen=True, eq=False)
class SurfacePredictor(MovingWindow):
    """The sites' column of misfits holds the surface. The calibration has a last knot and a last value more.

    Beyond that knot, the kriged part of the mean fades by up to the share that the value gives.
    """

    surface: Surface | None
    surface_weight: float
    ordinary: bool
    calibration: Calibration | None

    def predict(self, points: Floats) -> Estimate:
        if self.ordinary:
            return super().predict(points)
        require(self.calibration is not None, "calibration")
        assert self.calibration is not None
        theta, points = self.local.at(points), self.sites.locate(points)
        neighbours = self.finder.nearest(points, self.neighbours).rows
        windows = solve_windows(
            self._remainders, neighbours, points, self.local.form, theta, weights=False, centred=False
        )
        surface = 0.0 if self.surface is None else self.surface_weight * self.surface.at(points)
        squares = np.square(windows.innovations)
        roughness = squares.sum(axis=1) / np.maximum((neighbours >= 0).sum(axis=1), 1)
        near_roughness = (squares * self._emphasis).sum(axis=1)
        kriged = Kriged(
            surface + windows.mean, windows.field, windows.sill, windows.nugget, roughness, near_roughness
        )
        beyond = np.minimum(np.log(kriged.field / kriged.sill) / self.calibration.knots[2] - 1, 0.0)
        faded = kriged.mean + self.calibration.values[10] * beyond * windows.mean
        return replace(self.calibration.apply(kriged), mean=faded)

    @cached_property
    def _remainders(self) -> Sites:
        sites = self.sites.copy()
        sites.values[:] -= self.surface_weight * sites.misfits
        return sites

    @cached_property
    def _emphasis(self) -> Floats:
        weights = np.exp(np.arange(self.neighbours + self.neighbours % 2) / NEAR_RANKS)
        return (weights / weights.sum())[-self.neighbours :]
