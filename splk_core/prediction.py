"""Predictions in the user's units, and the quantiles and probabilities that follow from them."""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from splk_core.archive import UNSTORED, stored
from splk_core.arrays import Floats, Indices
from splk_core.errors import InputError
from splk_core.options import quote
from splk_core.tails import NORMAL, Tails

LARGEST_EXPONENT = 230.0  # e^230 is 1e100


class Law(Protocol):
    """The predictive distribution (law) of the target at each of n points. A point with a missing input gives NaN."""

    @property
    def latent(self) -> "Distribution":
        """The distribution of the latent Gaussian value from which the target follows."""

    def moments(self) -> tuple[Floats, Floats]:
        """The mean and the variance."""

    def quantile(self, level: float) -> Floats: ...

    def above(self, threshold: Floats) -> Floats:
        """The chance of a value above each point's threshold."""


@stored("distribution")
@dataclass(frozen=True, eq=False)
class Distribution:
    """The mean and variance at each point of a latent value, of a normal target, or with `log` of its logarithm."""

    centre: Floats  # [n]
    variance: Floats  # [n]
    log: bool
    tails: Tails = NORMAL
    remoteness: Floats | float = 0.0  # [n], which the tails depend on
    withheld: Floats | float = 0.0  # [n], the variance of the noise, where it is left out

    @property
    def latent(self) -> "Distribution":
        return self

    def moments(self) -> tuple[Floats, Floats]:
        """The target's mean and variance: with `log`, e^(c + v / 2) and mean^2 (e^v - 1)."""
        if not self.log:
            return self.centre, self.variance
        mean = _exp(self.centre + self.variance / 2)
        return mean, mean**2 * np.expm1(np.minimum(self.variance, LARGEST_EXPONENT))

    def quantile(self, level: float) -> Floats:
        values = self.centre + np.sqrt(self.variance) * self.tails.quantile(level, self.remoteness)
        return _exp(values) if self.log else values

    def above(self, threshold: Floats) -> Floats:
        with np.errstate(over="ignore", divide="ignore"):
            z = self.standardise(np.maximum(threshold, 0.0) if self.log else threshold)
            return self.tails.above(z, self.remoteness)

    def standardise(self, values: Floats) -> Floats:
        """How many standard deviations each value lies above the centre."""
        return ((np.log(values) if self.log else values) - self.centre) / np.sqrt(self.variance)


@stored("prediction")
@dataclass(frozen=True, eq=False)
class Prediction:
    """One result for each point, in order. A point with a missing input has NaN, and slab -1."""

    mean: Floats
    variance: Floats
    slab: Indices | None
    distance: Floats | None
    _distribution: Law = field(repr=False)
    warnings: tuple[str, ...] = ()  # about points unlike any training row
    covariance: Floats | None = field(default=None, repr=False, metadata=UNSTORED)  # [n, n], if asked for

    def quantiles(self, levels: ArrayLike) -> Floats:
        """The values [n, len(levels)] below which the target lies with each probability."""
        chances = read_levels(levels)
        values = np.empty((len(self.mean), len(chances)))
        for column, chance in enumerate(chances):
            values[:, column] = self._distribution.quantile(chance)
        return values

    def exceedance(self, threshold: float) -> Floats:
        """The probability [n] that the target is above the threshold."""
        if not np.isfinite(threshold):
            raise InputError(f"The threshold is {threshold}. Give a finite number.")
        return self._distribution.above(np.full(len(self.mean), float(threshold)))


def read_levels(levels: ArrayLike) -> Floats:
    chances = np.atleast_1d(np.asarray(levels, dtype=float))
    if chances.ndim != 1 or not np.all((chances > 0) & (chances < 1)):
        raise InputError(f"The quantiles are {quote(levels)}. Give levels between 0 and 1, such as 0.05.")
    return chances


def _exp(exponent: Floats) -> Floats:
    return np.exp(np.clip(exponent, -LARGEST_EXPONENT, LARGEST_EXPONENT))
