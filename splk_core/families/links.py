"""Links: rising functions from a latent value to an amount, a rate or a probability."""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri, owens_t

from splk_core.archive import require, stored
from splk_core.arrays import Floats
from splk_core.prediction import LARGEST_EXPONENT, Distribution

LOG_ROOT_TAU = np.log(2 * np.pi) / 2
HIGHEST_POWER = 8
DEEPEST = 10.0  # standard deviations below the knee. Beyond, rounding would outweigh what lies above it.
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
        """Of y, for a normal x."""
        return self._raw_moments(centre, variance, 1)[0]

    def moments(self, centre: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """The mean and the variance of y, for a normal x."""
        mean, square = self._raw_moments(centre, variance, 2)
        spread = square - mean * mean
        if (narrow := spread < NARROW * square).any():
            spread = np.where(narrow, self.slope(centre) ** 2 * variance, spread)
        return mean, np.maximum(spread, TINY)

    def _raw_moments(self, centre: Floats, variance: Floats, count: int) -> list[Floats]:
        """E y, E y^2 and so on. With the knee c, the part M_k = E[x^k; x > c] above it follows from

        M_k = centre M_(k-1) + (k - 1) variance M_(k-2) + c^(k-1) deviation phi(z),    z = (centre - c) / deviation.
        """
        knee, deviation = self.knee, np.sqrt(variance)
        z = (centre - knee) / deviation
        reached = z > -DEEPEST
        edge = reached * deviation * np.exp(-z * z / 2 - LOG_ROOT_TAU)
        before, above, moments = 0.0, reached * ndtr(z), []
        for order in range(1, count * self.power + 1):
            before, above = (
                above,
                centre * above + (order - 1) * variance * before + knee ** (order - 1) * edge,
            )
            if order % self.power == 0:
                below = 0.0
                if knee:
                    tilt = order / knee * deviation
                    below = knee**order * np.exp(np.minimum(tilt * (z + tilt / 2) + log_ndtr(-z - tilt), 0))
                moments.append(np.maximum(above, 0.0) + below)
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


Link = Identity | Log | Power | Probit


def hazard(z: Floats) -> tuple[Floats, Floats, Floats]:
    """log Phi(z), its derivative, and its second derivative with the sign turned."""
    logarithm = log_ndtr(z)
    ratio = np.exp(np.minimum(-z * z / 2 - LOG_ROOT_TAU - logarithm, np.log1p(np.abs(z))))
    far = z < -100  # There the difference below is all rounding, and its limit is as good.
    ratio = np.where(far, -z, ratio)
    return logarithm, ratio, np.where(far, 0.9999, ratio * (ratio + z))
