"""Predicting from the solved field: each point is kriged from the posterior means at its nearest nodes.

A neighbour fades before it leaves the window (Rivoirard and Romary 2011). Its noise grows as (u / (1 - u))^2, where
u runs from 0 at the middle neighbour's distance to 1 at that of the first one left out. So nothing jumps.

With the kriging weights w and variance D, the posterior variance is D + w' S w, where S is the posterior covariance
of the nodes. Their errors nearly move together, which would give (w . sd)^2. What they lose of that by differing
is about D where no data pin them, and nothing where the data fix each one. So, with h the nodes' mean leverage,

    variance = D + (w . sd)^2 - (1 - h) D.
"""

from dataclasses import dataclass

import numpy as np

from splk_core.archive import require, stored
from splk_core.arrays import Floats
from splk_core.hybrid.moving import MovingWindow
from splk_core.hybrid.validation.calibration import Calibration
from splk_core.hybrid.windows import Kriged, leaving, roughnesses, solve_windows
from splk_core.method import Estimate

DEVIATION, LEVERAGE, DETAIL = range(3)


@stored("field")
@dataclass(frozen=True, eq=False)
class Field(MovingWindow):
    """Its sites are the nodes, coarse to fine, whose values are the posterior mean less the level."""

    level: float
    # [n, 3]: the posterior's sd; the weight of a node's own value in its mean; its variance given its parents
    summary: Floats
    caution: int  # which of solving.CAUTIONS it was solved under
    calibration: Calibration | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.summary.shape == (len(self.sites), 3) and self.summary.dtype == np.float64, "field")

    def predict(self, points: Floats) -> Estimate:
        kriged = self.krige(points)
        if self.calibration is None:
            return Estimate(kriged.mean, kriged.field, kriged.nugget)
        return self.calibration.apply(kriged)

    def krige(self, points: Floats) -> Kriged:
        theta, points = self.local.at(points), self.sites.locate(points)
        rows, squares = self.finder.nearest(points, self.neighbours + 1, exact=True)
        rows, u = rows[:, 1:], leaving(squares)
        summary = self.summary[rows]
        fade = np.square(u / (1 - u))
        added = summary[..., DETAIL] * fade
        windows = solve_windows(self.sites, rows, points, self.local.form, theta, added)
        positive = np.maximum(windows.weights, 0.0)
        positive /= positive.sum(axis=1, keepdims=True) + 1e-300
        leverage, typical = ((positive * summary[..., own]).sum(axis=1) for own in (LEVERAGE, DEVIATION))
        parts = windows.weights * summary[..., DEVIATION]
        together, apart = parts.sum(axis=1), np.square(parts).sum(axis=1)
        between = together + (1 - windows.products[2]) * typical
        field = windows.field + np.clip(between**2 - (1 - leverage) * windows.field, apart, together**2)
        both = roughnesses(
            squares, u, np.square(windows.innovations) * (1 + fade / 2) + self.sites.misfits[rows]
        )
        return Kriged(
            self.level + windows.mean, np.minimum(field, windows.sill), windows.sill, windows.nugget, *both
        )
