"""Links, given by their inverses: increasing functions from a latent value to an amount, a rate or a probability."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri, owens_t

from splk_core.archive import require, stored
from splk_core.arrays import Floats
from splk_core.families.normal_integrals import LOG_ROOT_TAU, moments_above
from splk_core.prediction import LARGEST_EXPONENT, Distribution

HIGHEST_POWER = 8
NARROW = 1e-8  # A variance under this share of the squared mean is lost in E y^2 - (E y)^2.
TINY, LARGEST = 1e-300, 1e100


@stored("identity_link")
@dataclass(frozen=True)
class Identity:
    """y = x"""

    name = "identity"

    def apply(self, x: Floats) -> Floats:
        return x

    def invert(self, y: Floats) -> Floats:
        return y

    def slope(self, x: Floats) -> Floats:
        return np.ones_like(x)

    def moments(self, centre: Floats, variance: Floats) -> tuple[Floats, Floats]:
        return centre, variance


@stored("log_link")
@dataclass(frozen=True)
class Log:
    """y = exp(x)"""

    name = "log"

    def apply(self, x: Floats) -> Floats:
        return np.exp(np.minimum(x, LARGEST_EXPONENT))

    def invert(self, y: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(y, 0.0))

    def logarithm(self, x: Floats) -> tuple[Floats, Floats | float, Floats | float]:
        return np.minimum(x, LARGEST_EXPONENT), 1.0, 0.0

    def slope(self, x: Floats) -> Floats:
        return self.apply(x)

    def moments(self, centre: Floats, variance: Floats) -> tuple[Floats, Floats]:
        return Distribution(centre, variance, log=True).moments()

    def moments_below(self, centre: Floats, variance: Floats, top: float, count: int) -> list[Floats]:
        """E[y^k; x < top] for k from 1 to the count."""
        deviation = np.sqrt(variance)
        z = (top - centre) / deviation
        exponents = (
            order * (centre + order * variance / 2) + log_ndtr(z - order * deviation)
            for order in range(1, count + 1)
        )
        return [np.exp(np.minimum(exponent, order * top)) for order, exponent in enumerate(exponents, 1)]


@stored("power_link")
@dataclass(frozen=True)
class Power:
    """y = t^power, where t is the latent value x above the knee, and knee * exp(x / knee - 1) below it.

    With the knee at 0, every negative x gives exactly zero. With any other, y is positive.
    """

    power: int
    knee: float

    def __post_init__(self) -> None:
        require(isinstance(self.power, int) and 1 <= self.power <= HIGHEST_POWER and self.knee >= 0, "link")

    @property
    def name(self) -> str:
        return "identity" if self.power == 1 else f"power 1/{self.power}"

    def apply(self, x: Floats) -> Floats:
        below = self.knee * np.exp(np.minimum(x / self.knee - 1, 0)) if self.knee else 0.0
        return np.minimum(np.where(x <= self.knee, below, x), LARGEST ** (1 / self.power)) ** self.power

    def invert(self, y: Floats) -> Floats:
        """The greatest x that gives y or less; minus infinity if there is none."""
        t = np.maximum(y, 0.0) ** (1 / self.power)
        if not self.knee:
            return np.where(y < 0, -np.inf, t)
        with np.errstate(divide="ignore"):
            return np.where(t < self.knee, self.knee * (1 + np.log(t / self.knee)), t)

    def logarithm(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """log y and its first two derivatives, for a knee above 0."""
        t = np.maximum(x, self.knee)
        slope = self.power / t
        return self.power * np.log(t) + slope * (x - t), slope, (x > self.knee) * -slope / t

    def slope(self, x: Floats) -> Floats:
        return self.power * self.apply(x) / np.maximum(x, self.knee or 1e-300)

    def mean(self, centre: Floats, variance: Floats) -> Floats:
        """The mean of y, for a normal x."""
        return self._raw_moments(centre, variance, 1)[0]

    def moments(self, centre: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """The mean and the variance of y, for a normal x."""
        mean, square = self._raw_moments(centre, variance, 2)
        return _central(mean, square, self.slope(centre) ** 2 * variance)

    def moments_below(self, centre: Floats, variance: Floats, top: float, count: int) -> list[Floats]:
        """E[y^k; x < top] for k from 1 to the count, with the top at or above the knee."""
        above = moments_above(centre, variance, top, count * self.power)[self.power - 1 :: self.power]
        chance = ndtr((top - centre) / np.sqrt(variance))
        return [  # Far above the top the difference is all rounding, and its bound is as good.
            np.clip(whole - above[index], 0.0, top ** ((index + 1) * self.power) * chance)
            for index, whole in enumerate(self._raw_moments(centre, variance, count))
        ]

    def _raw_moments(self, centre: Floats, variance: Floats, count: int) -> list[Floats]:
        """E y, E y^2 and so on: the part above the knee, and the part below it."""
        knee, deviation = self.knee, np.sqrt(variance)
        z, above = (centre - knee) / deviation, moments_above(centre, variance, knee, count * self.power)
        moments: list[Floats] = []
        for order in range(self.power, len(above) + 1, self.power):
            below = 0.0
            if knee:
                tilt = order / knee * deviation
                below = knee**order * np.exp(np.minimum(tilt * (z + tilt / 2) + log_ndtr(-z - tilt), 0))
            moments.append(np.maximum(above[order - 1], 0.0) + below)
        return moments


@stored("probit_link")
@dataclass(frozen=True)
class Probit:
    """y = Phi(x)"""

    name = "probit"

    def apply(self, x: Floats) -> Floats:
        return ndtr(x)

    def invert(self, y: Floats) -> Floats:
        return ndtri(np.clip(y, 0, 1))

    def slope(self, x: Floats) -> Floats:
        return np.exp(-x * x / 2 - LOG_ROOT_TAU)

    def moments(self, centre: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """The mean and the variance of y, for a normal x, by Owen's T function."""
        z = centre / np.sqrt(1 + variance)
        mean = ndtr(z)
        most = mean * ndtr(-z)
        spread = most - 2 * owens_t(z, 1 / np.sqrt(1 + 2 * variance))
        spread = np.where(spread < NARROW * most, self.slope(centre) ** 2 * variance, spread)
        return mean, np.maximum(spread, TINY)


@stored("straightened_link")
@dataclass(frozen=True)
class Straightened:
    """A convex link up to the latent value `top`, extrapolated linearly above it.

    No row shows that the curve goes on beyond the largest of them. If it did, the mean would explode wherever the
    latent value is uncertain, as in a gap or for a new class.
    """

    curve: Log | Power
    top: float

    def __post_init__(self) -> None:
        require(isinstance(self.curve, Log | Power) and np.isfinite(self.top), "link")

    @property
    def name(self) -> str:
        return self.curve.name

    @cached_property
    def height(self) -> float:
        """y at the top."""
        return float(self.curve.apply(np.array(self.top)))

    @cached_property
    def _rise(self) -> float:
        return float(self.curve.slope(np.array(self.top)))

    def apply(self, x: Floats) -> Floats:
        return self.curve.apply(np.minimum(x, self.top)) + self._rise * np.maximum(x - self.top, 0.0)

    def invert(self, y: Floats) -> Floats:
        return self.curve.invert(np.minimum(y, self.height)) + np.maximum(y - self.height, 0.0) / self._rise

    def logarithm(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        logarithm, slope, bend = self.curve.logarithm(np.minimum(x, self.top))
        growth = np.maximum(x - self.top, 0.0) * (self._rise / self.height)
        slope = slope / (1 + growth)
        return logarithm + np.log1p(growth), slope, np.where(x > self.top, -np.square(slope), bend)

    def slope(self, x: Floats) -> Floats:
        return self.curve.slope(np.minimum(x, self.top))

    def mean(self, centre: Floats, variance: Floats) -> Floats:
        return self._raw_moments(centre, variance, 1)[0]

    def moments(self, centre: Floats, variance: Floats) -> tuple[Floats, Floats]:
        mean, square = self._raw_moments(centre, variance, 2)
        return _central(mean, square, self.slope(centre) ** 2 * variance)

    def _raw_moments(self, centre: Floats, variance: Floats, count: int) -> list[Floats]:
        """E y, and E y^2: the curve's part below the top, and the tangent's above it."""
        line = self.height + self._rise * (centre - self.top)
        above = moments_above(line, self._rise**2 * variance, self.height, count)
        below = self.curve.moments_below(centre, variance, self.top, count)
        return [one + other for one, other in zip(below, above, strict=True)]


Rate = Log | Power | Straightened
Link = Identity | Rate | Probit


def _central(mean: Floats, square: Floats, linearised: Floats) -> tuple[Floats, Floats]:
    """The mean and the variance, which is the linearised one where rounding would swamp it."""
    spread = square - mean * mean
    return mean, np.maximum(np.where(spread < NARROW * square, linearised, spread), TINY)
