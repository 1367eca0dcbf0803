"""The shape of a model's errors, which often have a sharper peak and longer tails than the normal distribution."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betaln, ndtr, ndtri, stdtr, stdtrit

from splk_core.archive import require, stored
from splk_core.arrays import Floats

FREEDOMS = np.geomspace(2.1, 100, 30)
NEARLY_NORMAL = 1e6, 1.0
EVIDENCE = 4.0  # in log likelihood, by which a shape must beat the one that stands
_STEPS = np.linspace(0, 1, 129)


@stored("tails")
@dataclass(frozen=True)
class Tails:
    """The distribution of standardised errors, as a scaled Student's t.

    The degrees of freedom and the scale have one value among the data, where a point's remoteness is 0, and another
    in gaps, where it is 1. Errors over long distances sum many causes, and so tend to be closer to normal.
    """

    near: tuple[float, float] = NEARLY_NORMAL
    far: tuple[float, float] = NEARLY_NORMAL

    def __post_init__(self) -> None:
        require(len(self.near) == len(self.far) == 2 and min(*self.near, *self.far) > 0, "tails")

    def quantile(self, level: float, remoteness: Floats | float) -> Floats | float:
        if self == NORMAL:
            return ndtri(level)
        freedom, scale = self._at(_STEPS)
        return np.interp(remoteness, _STEPS, scale * stdtrit(freedom, level))

    def above(self, z: Floats, remoteness: Floats | float) -> Floats:
        """The chance of an error above z."""
        if self == NORMAL:
            return ndtr(-z)
        freedom, scale = self._at(remoteness)
        return stdtr(freedom, -z / scale)

    def _at(self, remoteness: Floats | float) -> tuple[Floats | float, Floats | float]:
        heaviness = (1 - remoteness) / self.near[0] + remoteness / self.far[0]
        return 1 / heaviness, (1 - remoteness) * self.near[1] + remoteness * self.far[1]


NORMAL = Tails()


def fit_tails(z: Floats, weights: Floats, remoteness: Floats) -> Tails:
    """Fit the tails to standardised errors z. A weight is the number of independent errors that one counts for."""
    size = np.minimum(np.abs(z), 1e50)
    near = _fit_shape(size, weights * (1 - remoteness), NEARLY_NORMAL)
    return Tails(near, _fit_shape(size, weights * remoteness, near))


def _fit_shape(size: Floats, weights: Floats, standing: tuple[float, float]) -> tuple[float, float]:
    """The degrees of freedom and scale of the likeliest t with the errors' median size, if it beats `standing`."""
    if weights.sum() < 1:
        return standing
    spread = np.sqrt(np.average(size**2, weights=weights))
    median = np.quantile(size, 0.5, weights=weights, method="inverted_cdf")
    if not median > 1e-3 * spread:
        return standing

    def loss(freedom: float, scale: float) -> float:
        each = (freedom + 1) / 2 * np.log1p((size / scale) ** 2 / freedom)
        return weights @ each + weights.sum() * (np.log(scale * np.sqrt(freedom)) + betaln(0.5, freedom / 2))

    freedom, scale = min(
        zip(FREEDOMS, median / stdtrit(FREEDOMS, 0.75), strict=True), key=lambda shape: loss(*shape)
    )
    # Variances that were widened on purpose, as with few rows, widen the intervals too.
    widened = 1 / min(spread, 1.0)
    if loss(freedom, scale) + EVIDENCE > loss(standing[0], standing[1] / widened):
        return standing
    return float(freedom), float(scale * widened)
