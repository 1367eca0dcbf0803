"""Error bars that follow the data's local roughness, tuned on rows left out.

Kriging's variance depends only on where the data are. It is multiplied by

    (a + b * energy + c * near energy) * exp(e * m + f * m^2).

The energies are 1 where the neighbours vary as much as the covariance expects. m is the predicted mean, squashed
into (-1, 1), since high values often vary more than low ones. Neighbours say less about a point the farther it
is from them, so the five numbers have one set of values among the data and another in gaps, and the multiplier
goes to 1 where the neighbours explain nothing.

The remainder is kriged with the whole covariance, although the surface has taken its longest ranges. That can carry
it too far into a gap, so a sixth number lets it fade there.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize

from splk_core.archive import stored
from splk_core.arrays import Floats
from splk_core.hybrid.validation import Outcome
from splk_core.hybrid.windows import Kriged
from splk_core.method import Estimate

# A nugget far below the error between rows cannot be told from zero, and repeated rows drive it there. The first
# real repeat would then lie hundreds of deviations out.
NUGGET_FLOOR = 0.01  # of the median variance of rows left out
START = np.r_[np.log([0.25, 0.5, 0.25]), 0, 0, np.log([0.5, 0.4, 0.1]), 0, 0, 0]
PRIOR_PRECISION = np.r_[[0.5, 1, 1, 10, 10] * 2, 4]
BOUNDS = [(-12, 5), (-12, 5), (-12, 5), (-3, 3), (-3, 3)] * 2 + [(0, 1)]
ROWS_A_GAP = 5.0  # The errors within one gap hang together, and count as about this many independent ones.
TEMPER = 400.0  # Beyond this squared z an error counts by its logarithm: no one row sets everyone's error bars.


@stored("calibration")
@dataclass(frozen=True, eq=False)
class Calibration:
    knots: Floats  # [3], log(field variance / sill): typical among the data, typical in gaps, where fading starts
    values: Floats  # [11]: log a, log b, log c, e, f among the data; the same in gaps; the fade
    nugget_floor: float | None  # None leaves the nugget as it is
    unseen: float  # what all the replicates differ by, beyond the nugget that a sample of them showed

    def apply(self, kriged: Kriged) -> Estimate:
        return self.differentiate(kriged)[0]

    def differentiate(self, kriged: Kriged) -> tuple[Estimate, list[Floats], Floats]:
        """The estimate; the log multiplier's derivatives for the first ten values; the mean's for the fade."""
        where, m = np.log(kriged.field / kriged.sill), np.tanh(kriged.mean / 2)
        exponent, derivatives = np.zeros(len(where)), []
        for hat, (a, b, c, e, f) in zip(((1, 0, 0), (0, 1, 0)), self.values[:10].reshape(2, 5).tolist(), strict=True):
            weight = np.interp(where, (self.knots[0], self.knots[1], 0.0), hat)
            parts = np.exp(a), np.exp(b) * kriged.energy, np.exp(c) * kriged.near_energy
            total = parts[0] + parts[1] + parts[2]
            exponent += weight * (np.log(total) + m * (e + f * m))
            derivatives += [weight * part for part in (*(part / total for part in parts), m, m * m)]
        multiplier, nugget = np.exp(exponent), kriged.nugget
        if self.nugget_floor is not None:
            nugget = np.maximum(nugget, self.nugget_floor) * multiplier + self.unseen
        by_fade = np.minimum(where / self.knots[2] - 1, 0.0) * kriged.remainder
        return Estimate(kriged.mean + self.values[10] * by_fade, kriged.field * multiplier, nugget), derivatives, by_fade


def calibrate(outcomes: list[Outcome], unseen: float | None) -> Calibration:
    """Minimise the NLPD of rows left out singly and in gaps. With `unseen` None, the nugget is the user's own."""
    singly, in_gaps = (np.log(outcome.kriged.field / outcome.kriged.sill) for outcome in (outcomes[0], outcomes[-1]))
    near, onset = np.minimum(np.quantile(singly, [0.5, 0.9]), -0.1)
    knots = np.array([near, np.clip(np.median(in_gaps), 0.8 * near, 0.2 * near), onset])
    floor = NUGGET_FLOOR * float(np.median(outcomes[0].kriged.field + outcomes[0].kriged.nugget))
    start = Calibration(knots, START, None if unseen is None else floor, unseen or 0.0)
    rows = sum(len(outcome.observed) for outcome in outcomes)

    def objective(values: Floats) -> tuple[float, Floats]:
        gradient = PRIOR_PRECISION * (values - START)
        total = gradient @ (values - START) / 2
        for outcome in outcomes:
            estimate, derivatives, by_fade = replace(start, values=values).differentiate(outcome.kriged)
            variance = estimate.field + estimate.nugget + outcome.known
            scaled = estimate.field + (0.0 if unseen is None else estimate.nugget - unseen)
            error = outcome.observed - estimate.mean
            excess = np.maximum(error**2 / variance / TEMPER, 1.0)
            surprise = error**2 / variance / excess
            weight = min(1.0, ROWS_A_GAP * (outcome.groups.max() + 1) / len(error)) / 2
            total += weight * np.sum(np.log(variance) + surprise + TEMPER * np.log(excess))
            gradient[:10] += weight * (np.array(derivatives) @ ((1 - surprise) * scaled / variance))
            gradient[10] -= 2 * weight * by_fade @ (error / variance / excess)
        return total / rows, gradient / rows

    options = {"maxiter": 60, "ftol": 1e-10, "gtol": 1e-7}
    return replace(start, values=minimize(objective, START, jac=True, method="L-BFGS-B", bounds=BOUNDS, options=options).x)
