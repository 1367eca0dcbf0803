"""Error bars that follow the data's local roughness, tuned on rows left out.

Kriging's variance depends only on where the data are. It is multiplied by

    factor * (d + energy) / (d + k),

which is large where the neighbours vary more than the covariance expects. Neighbours say less about a point the
farther it is from them, so d and the factor have one value among the data and another in gaps, and the multiplier
fades to 1 where the neighbours explain nothing.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize

from splk_core.archive import stored
from splk_core.arrays import Floats
from splk_core.hybrid.windows import Kriged
from splk_core.method import Estimate

# A nugget far below the error between rows cannot be told from zero, and repeated rows drive it there. The first
# real repeat would then lie hundreds of deviations out.
NUGGET_FLOOR = 0.01  # of the median variance of rows left out
START = np.array([0.0, 0.0, np.log(10), np.log(40)])
PRIOR_PRECISION = np.array([25.0, 25.0, 0.5, 0.5])
TEMPER = 400.0
ROWS_A_GAP = 5.0  # The errors within one gap hang together, and count as about this many independent ones.


@stored("calibration")
@dataclass(frozen=True, eq=False)
class Calibration:
    knots: Floats  # [2], the typical log(field variance / sill) among the data and in gaps
    values: Floats  # [4], the log factor at both knots, then log d at both
    nugget_floor: float | None  # None leaves the nugget as it is
    unseen: float  # what all the replicates differ by, beyond the nugget that a sample of them showed

    def apply(self, kriged: Kriged) -> Estimate:
        multiplier = np.exp(self.log_multiplier(kriged)[0])
        nugget = kriged.nugget
        if self.nugget_floor is not None:
            nugget = np.maximum(nugget, self.nugget_floor) * multiplier + self.unseen
        return Estimate(kriged.mean, kriged.field * multiplier, nugget)

    def log_multiplier(self, kriged: Kriged) -> tuple[Floats, list[Floats]]:
        """The logarithm of the multiplier, and its derivative for each of `values`."""
        where, knots = np.log(kriged.field / kriged.sill), [*self.knots, 0.0]
        weights = [np.interp(where, knots, hat) for hat in ((1, 0, 0), (0, 1, 0))]
        result, by_d = np.zeros(len(where)), []
        for weight, log_factor, d in zip(weights, self.values[:2], np.exp(self.values[2:]), strict=True):
            result += weight * (log_factor + np.log((d + kriged.energy) / (d + kriged.count)))
            by_d.append(weight * (d / (d + kriged.energy) - d / (d + kriged.count)))
        return result, [*weights, *by_d]


def calibrate(trials: list[tuple[Kriged, Floats, Floats, int]], unseen: float | None) -> Calibration:
    """Minimise the NLPD of rows left out singly, and of rows left out in gaps.

    Each of these trials is the kriging, the values, their known noise, and the number of gaps or rows.
    With `unseen` None, the nugget is the user's own and stays as it is.
    """
    near, far = (
        float(np.median(np.log(trial[0].field / trial[0].sill))) for trial in (trials[0], trials[-1])
    )
    near = min(near, -0.1)
    typical = float(np.median(trials[0][0].field + trials[0][0].nugget))
    knots = np.array([near, np.clip(far, 0.8 * near, 0.2 * near)])
    start = Calibration(knots, START, None if unseen is None else NUGGET_FLOOR * typical, unseen or 0.0)

    def objective(values: Floats) -> tuple[float, Floats]:
        calibration = replace(start, values=values)
        gradient = PRIOR_PRECISION * (values - START)
        total = gradient @ (values - START) / 2
        for kriged, observed, known, groups in trials:
            estimate = calibration.apply(kriged)
            variance = estimate.field + estimate.nugget + known
            scaled = estimate.field + (0.0 if unseen is None else estimate.nugget - unseen)
            surprise = (observed - estimate.mean) ** 2 / variance
            weight = min(1.0, ROWS_A_GAP * groups / len(observed)) / 2
            total += weight * np.sum(np.log(variance) + _tempered(surprise))
            pull = (1 - np.minimum(surprise, TEMPER)) * scaled / variance
            gradient = gradient + weight * (np.array(calibration.log_multiplier(kriged)[1]) @ pull)
        return total, gradient

    bounds = [(-5, 5)] * 2 + [(-7, 9)] * 2
    options = {"maxiter": 60, "ftol": 1e-12}
    return replace(
        start,
        values=minimize(objective, START, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x,
    )


def _tempered(surprise: Floats) -> Floats:
    """Beyond twenty deviations an error counts by its logarithm, so that no single row sets everyone's error bars."""
    return np.minimum(surprise, TEMPER) + TEMPER * np.log(np.maximum(surprise / TEMPER, 1.0))
