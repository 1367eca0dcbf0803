"""The shape of a model's errors, which often have a sharper peak and longer tails than the normal distribution."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betaln, ndtr, ndtri, stdtr, stdtrit

from splk_core.archive import require, stored
from splk_core.arrays import Floats

FREEDOMS = np.geomspace(2.1, 60, 30)
EVIDENCE = 4.0  # in log likelihood, by which Student's t must beat the normal distribution


@stored("tails")
@dataclass(frozen=True)
class Tails:
    """An error in standard deviations is `scale` times Student's t, or normal if `freedom` is None."""

    freedom: float | None = None
    scale: float = 1.0

    def __post_init__(self) -> None:
        require(self.scale > 0 and (self.freedom is None or self.freedom > 0), "tails")

    def quantiles(self, levels: Floats) -> Floats:
        return self.scale * (ndtri(levels) if self.freedom is None else stdtrit(self.freedom, levels))

    def above(self, z: Floats) -> Floats:
        """The chance of an error above z."""
        return ndtr(-z / self.scale) if self.freedom is None else stdtr(self.freedom, -z / self.scale)


NORMAL = Tails()


def fit_tails(z: Floats, weights: Floats) -> Tails:
    """The likeliest t whose central half holds half of the errors z, or NORMAL if they do not speak against it.

    A weight is the number of independent errors that one counts for.
    """
    size = np.minimum(np.abs(z), 1e50)
    spread = np.sqrt(np.average(size**2, weights=weights))
    median = np.quantile(size, 0.5, weights=weights, method="inverted_cdf")
    if not median > 1e-3 * spread:
        return NORMAL
    freedoms, scales = FREEDOMS[:, None], median / stdtrit(FREEDOMS[:, None], 0.75)
    losses = (freedoms + 1) / 2 * np.log1p((size / scales) ** 2 / freedoms)
    losses = (losses + np.log(scales * np.sqrt(freedoms)) + betaln(0.5, freedoms / 2)) @ weights
    best = int(np.argmin(losses))
    if losses[best] + EVIDENCE > weights.sum() * np.log(2 * np.pi * np.e * spread**2) / 2:
        return NORMAL
    # Variances that were widened on purpose, as with few rows, widen the intervals too.
    return Tails(float(FREEDOMS[best]), float(scales[best, 0] / min(spread, 1.0)))
