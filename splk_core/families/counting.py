"""The distribution of a count whose rate, or whose chance of success, is link(x) for a normal x."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betainc, betaincinv, gammainc, gammaincinv, ndtr, ndtri

from splk_core.archive import stored
from splk_core.arrays import Floats, Indices
from splk_core.cores import chunks
from splk_core.families.laws import CHUNK_POINTS, NODES, WEIGHTS
from splk_core.families.links import Probit, Rate
from splk_core.prediction import Distribution

LARGEST_COUNT = 2.0**52
_LEVELS = ndtr(NODES)


@stored("count_law")
@dataclass(frozen=True, eq=False)
class CountLaw:
    """Poisson counts over each point's exposure; or under the probit link, successes in its trials."""

    latent: Distribution
    link: Rate | Probit
    sizes: Floats  # [n]

    def moments(self) -> tuple[Floats, Floats]:
        rate, spread = self.link.moments(self.latent.centre, self.latent.variance)
        sampling = np.maximum(rate * (1 - rate) - spread, 0.0) if isinstance(self.link, Probit) else rate
        return self.sizes * rate, self.sizes * (sampling + self.sizes * spread)

    def quantile(self, level: float) -> Floats:
        """The least count whose cumulative probability reaches the level, by exponential search from a guess."""
        middle, edge = (self.sizes * self.link.apply(self.latent.quantile(chance)) for chance in (0.5, level))
        guess = middle + np.sign(level - 0.5) * np.sqrt((edge - middle) ** 2 + ndtri(level) ** 2 * middle)
        low = np.full(len(guess), -1.0)  # too few
        high = self.sizes.copy() if isinstance(self.link, Probit) else np.full(len(guess), LARGEST_COUNT)
        high[np.isnan(guess)], trial, step = np.nan, np.round(guess), 1.0
        while len(open_ := np.flatnonzero(high - low > 1)):
            counts = np.clip(trial[open_], low[open_] + 1, high[open_] - 1)
            enough = self._above(open_, counts) <= 1 - level
            high[open_[enough]], low[open_[~enough]] = counts[enough], counts[~enough]
            half = np.floor((high[open_] - low[open_]) / 2)
            trial[open_], step = counts + np.where(enough, -1, 1) * np.minimum(step, half), 2 * step
        return high

    def above(self, threshold: Floats) -> Floats:
        counts, known = np.minimum(np.floor(threshold), LARGEST_COUNT), ~np.isnan(self.latent.centre)
        chance = np.where(known, counts < 0, np.nan)
        possible = counts < self.sizes if isinstance(self.link, Probit) else True
        open_ = np.flatnonzero(known & (counts >= 0) & possible)
        chance[open_] = self._above(open_, counts[open_])
        return chance

    def _above(self, points: Indices, counts: Floats) -> Floats:
        parts = [self._integrate(points[part], counts[part]) for part in chunks(len(points), CHUNK_POINTS)]
        return np.clip(np.concatenate([np.empty(0), *parts]), 0, 1)

    def _integrate(self, points: Indices, counts: Floats) -> Floats:
        """A count is above k if its rate passes a threshold with a gamma or a beta distribution.

        Quadrature runs over that threshold or over x, whichever is narrower, since the integrand is then smooth.
        """
        centre, sizes = self.latent.centre[points, None], self.sizes[points, None]
        deviation, binomial = np.sqrt(self.latent.variance[points, None]), isinstance(self.link, Probit)
        kinds, kind = np.unique(counts + 1j * sizes[:, 0], return_inverse=True)
        next_count, size = kinds.real[:, None] + 1, kinds.imag[:, None]
        if binomial:
            rates = betaincinv(next_count, size + 1 - next_count, _LEVELS)
        else:
            rates = gammaincinv(next_count, _LEVELS) / size
        thresholds, middle = self.link.invert(rates)[kind], len(NODES) // 2
        width = (thresholds[:, middle] - thresholds[:, middle - 1]) / (2 * NODES[middle])
        chances, wide = ndtr((centre - thresholds) / deviation), width > deviation[:, 0]
        rates, counts = self.link.apply(centre[wide] + deviation[wide] * NODES), counts[wide, None]
        if binomial:
            chances[wide] = betainc(counts + 1, sizes[wide] - counts, rates)
        else:
            chances[wide] = gammainc(counts + 1, sizes[wide] * rates)
        return (chances * WEIGHTS).sum(axis=1)
