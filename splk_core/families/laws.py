"""The target's distribution at each point, given that of its latent value. For counts, see `counting`."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri, roots_hermitenorm

from splk_core.archive import stored
from splk_core.arrays import Floats
from splk_core.cores import chunks
from splk_core.families.links import TINY, Link, Power, Straightened
from splk_core.families.normal_integrals import LOG_ROOT_TAU
from splk_core.prediction import Distribution

NODES, WEIGHTS = roots_hermitenorm(20)
WEIGHTS = WEIGHTS / WEIGHTS.sum()
CHUNK_POINTS = 1024
REACH, HALVINGS = 64.0, 32  # of a search within so many standard deviations


@stored("amounts")
@dataclass(frozen=True, eq=False)
class Amounts:
    """y = link(x)"""

    latent: Distribution
    link: Link

    def moments(self) -> tuple[Floats, Floats]:
        return self.link.moments(self.latent.centre, self.latent.variance)

    def quantile(self, level: float) -> Floats:
        return self.link.apply(self.latent.quantile(level))

    def above(self, threshold: Floats) -> Floats:
        return self.latent.above(self.link.invert(threshold))


@dataclass(frozen=True, eq=False)
class Expected:
    """y = E[link(f + e) | f]: what a measurement comes to on average, given the field f, over its noise e."""

    latent: Distribution  # of f
    link: Power | Straightened
    noise: Floats  # [n], the variance of e

    def moments(self) -> tuple[Floats, Floats]:
        centre, deviation = self.latent.centre, np.sqrt(self.latent.variance)
        spread = np.empty(len(centre))
        for part in chunks(len(centre), CHUNK_POINTS):
            values = self.link.mean(
                centre[part, None] + deviation[part, None] * NODES, self.noise[part, None]
            )
            values -= (values * WEIGHTS).sum(axis=1, keepdims=True)
            spread[part] = (values * values * WEIGHTS).sum(axis=1)
        return self.link.mean(centre, self.latent.variance + self.noise), np.maximum(spread, TINY)

    def quantile(self, level: float) -> Floats:
        return self.link.mean(self.latent.quantile(level), self.noise)

    def above(self, threshold: Floats) -> Floats:
        """By bisection for the field that gives the threshold."""
        field, step = self.latent.centre, REACH * np.sqrt(self.latent.variance)
        for _ in range(HALVINGS):
            step = step / 2
            field = field + np.where(self.link.mean(field, self.noise) > threshold, -step, step)
        return self.latent.above(np.where(threshold < 0, -np.inf, field))


@stored("presence")
@dataclass(frozen=True, eq=False)
class Presence:
    """y = 1 where x > 0, and else 0."""

    latent: Distribution

    def moments(self) -> tuple[Floats, Floats]:
        z = self.latent.centre / np.sqrt(self.latent.variance)
        chance = ndtr(z)
        return chance, np.maximum(chance * ndtr(-z), TINY)

    def quantile(self, level: float) -> Floats:
        return np.heaviside(self.latent.quantile(level), 0.0)

    def above(self, threshold: Floats) -> Floats:
        return self.latent.above(np.select([threshold < 0, threshold < 1], [-np.inf, 0.0], np.inf))


@stored("angles")
@dataclass(frozen=True, eq=False)
class Angles:
    """Degrees from 0 to 360. The turn from the centre is normal, but for being at most half a circle."""

    latent: Distribution

    def moments(self) -> tuple[Floats, Floats]:
        """The mean direction, and the expected squared turn from it."""
        edge = 180 / np.sqrt(self.latent.variance)
        lost = 2 * edge * np.exp(-edge * edge / 2 - LOG_ROOT_TAU) / self.inside
        return _on_circle(self.latent.centre), self.latent.variance * (1 - lost)

    def quantile(self, level: float) -> Floats:
        return self.at_levels(np.array(level))

    def at_levels(self, levels: Floats) -> Floats:
        """Levels rise clockwise, from the direction opposite the mean."""
        z = ndtri(np.clip(0.5 + (levels - 0.5) * self.inside, TINY, 1 - 1e-16))
        turn = np.sqrt(self.latent.variance) * z
        return _on_circle(self.latent.centre + turn)

    def above(self, threshold: Floats) -> Floats:
        """The chance of a direction from the threshold to 360."""
        start = np.clip(threshold, 0, 360) - self.latent.centre
        return np.clip(self._wound(360 - self.latent.centre) - self._wound(start), 0, 1)

    def turn_to(self, directions: Floats) -> Floats:
        return (directions - self.latent.centre + 180) % 360 - 180

    def share_before(self, turn: Floats) -> Floats:
        return 0.5 + (ndtr(turn / np.sqrt(self.latent.variance)) - 0.5) / self.inside

    @property
    def inside(self) -> Floats:
        """The share of the normal distribution that lies within half a circle."""
        return 1 - 2 * ndtr(-180 / np.sqrt(self.latent.variance))

    def _wound(self, turn: Floats) -> Floats:
        """The distribution function, which goes on rising by 1 with each full circle."""
        circles, rest = np.divmod(turn + 180, 360)
        return circles + self.share_before(rest - 180)


def _on_circle(degrees: Floats) -> Floats:
    return degrees % 360 % 360  # The first remainder of a tiny negative number rounds to 360.
