"""Error bars that follow the data's local roughness, tuned on rows left out.

Kriging's variance depends only on where the data are. It is multiplied by

    (a + b * roughness + c * near roughness) * exp(e * m + f * m^2).

The roughnesses are 1 where the neighbours vary as much as the covariance expects. m is the predicted mean, squashed
into (-1, 1), since high values often vary more than low ones. Neighbours say less about a point the farther it
is from them, so the five numbers have one set of values among the data and another in gaps, and the multiplier
goes to 1 where the neighbours explain nothing.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import minimize

from splk_core.archive import stored
from splk_core.arrays import Floats
from splk_core.hybrid.validation.choice import Residuals
from splk_core.hybrid.windows import Kriged
from splk_core.method import Estimate
from splk_core.tails import Tails, fit_tails

# A nugget far below the error between rows cannot be told from zero, and repeated rows drive it there. The first
# real repeat would then lie hundreds of deviations out.
NUGGET_FLOOR = 0.01  # of the median variance of rows left out
START = np.r_[np.log([0.25, 0.5, 0.25]), 0, 0, np.log([0.5, 0.4, 0.1]), 0, 0]
PRIOR_PRECISION = np.array([0.5, 1, 1, 10, 10] * 2)
BOUNDS = [(-12, 5), (-12, 5), (-12, 5), (-3, 3), (-3, 3)] * 2
ROWS_A_GAP = 5.0  # The errors within one gap hang together, and count as about this many independent ones.
# Beyond this squared z an error counts by its logarithm: no one row sets everyone's error bars.
TEMPER = 400.0
_HATS = np.eye(2, 3)


@stored("calibration")
@dataclass(frozen=True, eq=False)
class Calibration:
    knots: Floats  # [2], log(field variance / sill): typical among the data, and typical in gaps
    values: Floats  # [10]: log a, log b, log c, e, f among the data; the same in gaps
    nugget_floor: float | None  # None leaves the nugget as it is
    unseen: float  # what all the replicates differ by, beyond the nugget that a sample of them showed

    def apply(self, kriged: Kriged) -> Estimate:
        weights, signals = self.inputs(kriged)
        return self.estimate(kriged, weights, self.parts(signals))

    def inputs(self, kriged: Kriged) -> tuple[Floats, Floats]:
        """What `values` act on: each set's weight [2, q], and (1, the roughnesses, m, m^2) [5, q]."""
        where, m = np.log(kriged.field / kriged.sill), np.tanh(kriged.mean / 2)
        knots = np.array([self.knots[0], self.knots[1], 0.0])
        weights = np.array([np.interp(where, knots, hat) for hat in _HATS])
        signals = np.array([np.ones(len(m)), kriged.roughness, kriged.near_roughness, m, m * m])
        return weights, signals

    def parts(self, signals: Floats) -> Floats:
        """[5, 2, q]: the formula's five products, for each set of values."""
        return self._coefficients * signals[:, None]

    def estimate(self, kriged: Kriged, weights: Floats, parts: Floats) -> Estimate:
        exponents = weights * (np.log(parts[0] + parts[1] + parts[2]) + parts[3] + parts[4])
        multiplier, nugget = np.exp(exponents[0] + exponents[1]), kriged.nugget
        if self.nugget_floor is not None:
            nugget = np.maximum(nugget, self.nugget_floor) * multiplier + self.unseen
        return Estimate(kriged.mean, kriged.field * multiplier + kriged.trend, nugget, 1 - weights[0])

    @cached_property
    def _coefficients(self) -> Floats:
        sets = self.values[:10].reshape(2, 5).T
        return np.concatenate([np.exp(sets[:3]), sets[3:]])[:, :, None]


def uncalibrated(kriged: Kriged) -> Estimate:
    return Estimate(kriged.mean, kriged.field + kriged.trend, kriged.nugget)


def calibrate(residuals: list[Residuals], unseen: float | None) -> Calibration:
    """Minimise the NLPD of rows left out singly and in gaps. With `unseen` None, the nugget stays as it is."""
    one_out, in_gaps = (
        np.log(kind.kriged.field / kind.kriged.sill) for kind in (residuals[0], residuals[:2][-1])
    )
    near = min(np.median(one_out), -0.1)
    knots = np.array([near, np.clip(np.median(in_gaps), 0.8 * near, 0.2 * near)])
    floor = NUGGET_FLOOR * float(np.median(residuals[0].kriged.field + residuals[0].kriged.nugget))
    start = Calibration(knots, START, None if unseen is None else floor, unseen or 0.0)
    rows = sum(len(kind.observed) for kind in residuals)

    inputs = [start.inputs(kind.kriged) for kind in residuals]

    def objective(values: Floats) -> tuple[float, Floats]:
        gradient = PRIOR_PRECISION * (values - START)
        total = gradient @ (values - START) / 2
        calibration = replace(start, values=values)
        for kind, (weights, signals) in zip(residuals, inputs, strict=True):
            parts = calibration.parts(signals)
            estimate = calibration.estimate(kind.kriged, weights, parts)
            variance = estimate.field + estimate.nugget + kind.known
            scaled = (
                estimate.field - kind.kriged.trend + (0.0 if unseen is None else estimate.nugget - unseen)
            )
            error = kind.observed - estimate.mean
            excess = np.maximum(error**2 / variance / TEMPER, 1.0)
            z_squared = error**2 / variance / excess
            weight = _independence(kind) / 2
            total += weight * np.sum(np.log(variance) + z_squared + TEMPER * np.log(excess))
            parts[:3] /= parts[:3].sum(axis=0)  # now the derivatives of each set's log multiplier
            parts[3:] = signals[3:, None]
            pull = weights * ((1 - z_squared) * scaled / variance)
            gradient += weight * np.einsum("vsq,sq->sv", parts, pull).ravel()
        return total / rows, gradient / rows

    options = {"maxiter": 60, "maxcor": 30, "ftol": 1e-10, "gtol": 1e-7}
    return replace(
        start,
        values=minimize(objective, START, jac=True, method="L-BFGS-B", bounds=BOUNDS, options=options).x,
    )


def find_tails(residuals: list[Residuals], estimates: list[Estimate]) -> Tails:
    """The shape of the errors, given their calibrated estimates."""
    parts = []
    for kind, estimate in zip(residuals, estimates, strict=True):
        z = (kind.observed - estimate.mean) / np.sqrt(estimate.field + estimate.nugget + kind.known)
        parts.append(np.broadcast_arrays(z, _independence(kind), estimate.remoteness))
    return fit_tails(*np.hstack(parts))


def _independence(residuals: Residuals) -> float:
    """How much of an independent error each one counts for."""
    return min(1.0, ROWS_A_GAP * (residuals.groups.max() + 1) / len(residuals.groups))
