"""Predicting from the solved field: each point is kriged from the posterior means at its nearest nodes.

A neighbour fades before it leaves the window (Rivoirard and Romary 2011). Its noise grows as (u / (1 - u))^2, where
u runs from 0 at the middle neighbour's distance to 1 at that of the first one left out. So nothing jumps.

With the kriging weights w and variance D, the posterior variance is D + w' S w, where S is the posterior covariance
of the nodes. Only its diagonal is kept. Where no data pin the nodes, the variance between them is what it is at
them; where the data fix each one, D comes on top. So with s their interpolated sd and h their mean leverage,

    variance = s^2 + h D,

as far as w' S w then lies between its values for independent errors and for errors that all move together.
"""

from dataclasses import dataclass

import numpy as np

from splk_core.archive import require, stored
from splk_core.arrays import Floats
from splk_core.compiled import fading
from splk_core.hybrid.moving import MovingWindow
from splk_core.hybrid.validation.calibration import Calibration, uncalibrated
from splk_core.hybrid.windows import Kriged, leaving, roughnesses, solve_windows
from splk_core.method import Estimate


@stored("field")
@dataclass(frozen=True, eq=False)
class Field(MovingWindow):
    """Its sites are the nodes, coarse to fine, whose values are the posterior mean less the level."""

    level: float
    # [n, 3]: the posterior's sd; the weight of a node's own value in its mean; its variance given its parents
    summary: Floats
    regularisation: int  # which of solving.REGULARISATIONS it was solved under
    calibration: Calibration | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.summary.shape == (len(self.sites), 3) and self.summary.dtype == np.float64, "field")

    def predict(self, points: Floats) -> Estimate:
        return self.calibrated(self.krige(points))

    def calibrated(self, kriged: Kriged) -> Estimate:
        return uncalibrated(kriged) if self.calibration is None else self.calibration.apply(kriged)

    def krige(self, points: Floats) -> Kriged:
        theta, points = self.local.at(points), self.sites.locate(points)
        rows, squares = self.finder.nearest(points, self.neighbours + 1, exact=True)
        rows, u, added = rows[:, 1:].copy(), leaving(squares), np.empty((len(points), self.neighbours))
        fading.fade(rows, u, self.summary, added)
        windows = solve_windows(self.sites, rows, points, self.local.form, theta, added)
        field, squared_innovations = windows.field, windows.innovations
        fading.add_uncertainty(rows, windows.weights, self.summary, field)
        fading.restore_surprises(rows, u, self.sites.table, squared_innovations)
        mean, field = self.level + windows.mean, np.minimum(field, windows.sill)
        return Kriged(
            mean, field, windows.sill, windows.nugget, *roughnesses(squares, u, squared_innovations)
        )
