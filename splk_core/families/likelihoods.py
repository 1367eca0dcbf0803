"""What a row says about its latent value x, where it does not give that value exactly.

Given a normal belief about x from all the other rows, the *cavity* N(m, v), the row has the probability Z(m, v). All
that expectation propagation needs is

    g = d log Z / dm,    h = -d^2 log Z / dm^2.

A *pseudo-observation* of the value m + g / h, with the noise 1 / h - v, moves the mean and the variance of x just as
the row does. It also has the row's d log Z / dv = (g^2 - h) / 2, so a covariance can be learned from it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import gammaln, log_ndtr, ndtri, roots_hermitenorm

from splk_core.arrays import Floats, Indices
from splk_core.cores import chunks
from splk_core.families.links import Probit, Rate
from splk_core.families.normal_integrals import LOG_ROOT_TAU, log_cdf_derivatives
from splk_core.outliers import varies

NODES, _WEIGHTS = roots_hermitenorm(14)
LOG_WEIGHTS = np.log(_WEIGHTS) + NODES**2 / 2 - LOG_ROOT_TAU
MARGINAL_PRECISIONS = np.array([0.1, 1.0])  # of the mean in typical deviations, and of the log variance
MODE_STEPS = 8
CHUNK_ROWS = 2048


class Tilt(NamedTuple):
    """The log normaliser of cavity times likelihood, and its derivatives with respect to the cavity mean."""

    log_chance: Floats  # log Z
    slope: Floats  # g
    curvature: Floats  # h


@dataclass(frozen=True, eq=False)
class Bounds:
    """Rows whose latent value lies above a bound (side 1), at it (side 0), or below it (side -1)."""

    bounds: Floats  # [n]
    sides: Floats  # [n]

    @property
    def inexact(self) -> np.ndarray:
        return self.sides != 0

    def take(self, index: Indices | slice) -> "Bounds":
        return Bounds(self.bounds[index], self.sides[index])

    def guess(self) -> Floats:
        return self.bounds

    def typical(self) -> tuple[float, float]:
        """A rough centre and deviation of the latent values."""
        centre, exact = float(self.bounds.mean()), self.bounds[~self.inexact]
        if not varies(self.bounds):
            return centre, abs(centre) or 1.0
        # Where most rows stand at one limit, only the others show how far the values spread.
        reach = float(np.sqrt(np.mean((exact - centre) ** 2))) if 0 < len(exact) < len(self.bounds) else 0.0
        return centre, max(float(self.bounds.std()), reach)

    def tilt(self, centre: Floats, variance: Floats) -> Tilt:
        deviation = np.sqrt(variance)
        z = (centre - self.bounds) / deviation
        log_chance, slope, curvature = log_cdf_derivatives(self.sides * z)
        return Tilt(
            np.where(self.inexact, log_chance, -z * z / 2 - LOG_ROOT_TAU - np.log(deviation)),
            np.where(self.inexact, self.sides * slope, -z) / deviation,
            np.where(self.inexact, curvature, 1.0) / variance,
        )


@dataclass(frozen=True, eq=False)
class Counts:
    """Poisson counts at the rate link(x) for each unit of size; or under the probit link, successes in trials."""

    counts: Floats  # [n]
    sizes: Floats  # [n], exposures or trials
    link: Rate | Probit

    @property
    def inexact(self) -> np.ndarray:
        return np.ones(len(self.counts), bool)

    def take(self, index: Indices | slice) -> "Counts":
        return Counts(self.counts[index], self.sizes[index], self.link)

    def guess(self) -> Floats:
        """Each row's latent value, judged by that row alone."""
        if isinstance(self.link, Probit):
            return ndtri((self.counts + 0.5) / (self.sizes + 1))
        return self.link.invert((self.counts + 0.5) / self.sizes)

    def typical(self) -> tuple[float, float]:
        """The latent value of all the rows together, and the step from it that changes their rate about e-fold."""
        centre = Counts(self.counts.sum(keepdims=True), self.sizes.sum(keepdims=True), self.link).guess()
        slope = 1.0 if isinstance(self.link, Probit) else self.link.logarithm(centre)[1]
        return centre.item(), 1 / np.asarray(slope).item()

    def tilt(self, centre: Floats, variance: Floats) -> Tilt:
        parts = [
            self.take(part)._integrate(centre[part], variance[part])
            for part in chunks(len(centre), CHUNK_ROWS)
        ]
        return Tilt(*np.hstack(parts))

    def _integrate(self, centre: Floats, variance: Floats) -> Floats:
        """Gauss-Hermite quadrature around the mode of likelihood times cavity."""
        mode, width = self._mode(centre, variance)
        steps = NODES[:, None] * width
        terms = self._log_likelihood(mode + steps) - np.square(mode - centre + steps) / (2 * variance)
        terms += LOG_WEIGHTS[:, None]
        peak = terms.max(axis=0)
        weights = np.exp(terms - peak)
        total = weights.sum(axis=0)
        shift = (weights * steps).sum(axis=0) / total
        spread = (weights * np.square(steps - shift)).sum(axis=0) / total
        log_chance = peak + np.log(total * width / np.sqrt(variance)) + self._constant()
        return np.array([log_chance, (mode + shift - centre) / variance, (1 - spread / variance) / variance])

    def _mode(self, centre: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """The mode and the width there, by Newton's method from between the row's own guess and the cavity."""
        x = self.guess()
        x += (centre - x) / (1 + variance * np.abs(self._derivatives(x)[1]))
        # Under a log link, a step down from too high a rate is tiny. So none goes far above the guess.
        ceiling = np.inf if isinstance(self.link, Probit) else np.maximum(centre, self.guess())
        for _ in range(MODE_STEPS):
            slope, curvature = self._derivatives(x)
            x = np.minimum(x + (slope * variance + centre - x) / (1 + curvature * variance), ceiling)
        return x, np.sqrt(variance / (1 + curvature * variance))

    def _log_likelihood(self, x: Floats) -> Floats:
        if isinstance(self.link, Probit):
            return self.counts * log_ndtr(x) + (self.sizes - self.counts) * log_ndtr(-x)
        logarithm = self.link.logarithm(x)[0]
        return self.counts * logarithm - self.sizes * np.exp(logarithm)

    def _constant(self) -> Floats:
        if isinstance(self.link, Probit):
            return gammaln(self.sizes + 1) - gammaln(self.counts + 1) - gammaln(self.sizes - self.counts + 1)
        return self.counts * np.log(self.sizes) - gammaln(self.counts + 1)

    def _derivatives(self, x: Floats) -> tuple[Floats, Floats]:
        """The log likelihood's first derivative, and its second with the sign turned."""
        if isinstance(self.link, Probit):
            (_, up, bend_up), (_, down, bend_down), failures = (
                log_cdf_derivatives(x),
                log_cdf_derivatives(-x),
                self.sizes - self.counts,
            )
            return self.counts * up - failures * down, self.counts * bend_up + failures * bend_down
        logarithm, slope, bend = self.link.logarithm(x)
        expected = self.sizes * np.exp(logarithm)
        return (self.counts - expected) * slope, expected * slope**2 - (self.counts - expected) * bend


Likelihood = Bounds | Counts


def fit_marginal(likelihood: Likelihood) -> tuple[float, float]:
    """The latent values' mean and standard deviation, as if they were independent. A weak prior keeps both typical."""
    centre, deviation = likelihood.typical()
    if not likelihood.inexact.any():
        return centre, deviation
    ones = np.ones(len(likelihood.inexact))

    def objective(shifts: Floats) -> tuple[float, Floats]:
        variance = deviation**2 * np.exp(shifts[1])
        log_chance, g, h = likelihood.tilt((centre + deviation * shifts[0]) * ones, variance * ones)
        gradient = np.array([deviation * g.sum(), variance * (g * g - h).sum() / 2])
        pull = MARGINAL_PRECISIONS * shifts
        return (pull @ shifts / 2 - log_chance.sum()) / len(g), (pull - gradient) / len(g)

    bounds, options = [(-100, 100), (-20, 10)], {"maxiter": 40, "gtol": 1e-5, "ftol": 0}
    shifts = minimize(objective, np.zeros(2), jac=True, method="L-BFGS-B", bounds=bounds, options=options).x
    return float(centre + deviation * shifts[0]), float(deviation * np.exp(shifts[1] / 2))
