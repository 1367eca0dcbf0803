"""A family ties the latent field to the target: one way as a likelihood, and the other way as a distribution.

The engine predicts the latent field f, and the nugget e that a new measurement adds to it. With x = f + e:

    normal         x
    nonnegative    link(x)
    binary         1 if x > 0, else 0
    binomial       successes in trials of the chance Phi(x)
    count          a Poisson count at the rate link(x)
    direction      x modulo 360

Without its noise, the target is the expected value of a measurement given f. So the mean is the same either way.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from splk_core.archive import require, stored
from splk_core.arrays import Floats
from splk_core.families.counting import CountLaw
from splk_core.families.laws import Amounts, Angles, Expected, Presence
from splk_core.families.likelihoods import Bounds, Counts, Likelihood
from splk_core.families.links import Identity, Link, Log, Power, Probit, Straightened
from splk_core.options import COUNTED, FAMILIES
from splk_core.prediction import Distribution, Law

FAR_ABOVE = 2.0  # times the largest training value


@stored("family")
@dataclass(frozen=True)
class Family:
    name: str = "normal"
    link: Link = field(default_factory=Identity)

    def __post_init__(self) -> None:
        require(self.name in FAMILIES and isinstance(self.link, Link), "family")

    def likelihood(self, y: Floats, sizes: Floats | None, censored: np.ndarray | None) -> Likelihood:
        """The likelihood of the latent value x at each of these rows."""
        if self.name == "binary":
            return Bounds(np.zeros(len(y)), 2 * y - 1)
        if self.name in COUNTED:
            assert not isinstance(self.link, Identity)
            return Counts(y, np.ones(len(y)) if sizes is None else sizes, self.link)
        below = np.zeros(len(y), bool) if censored is None else censored
        if self.name == "nonnegative":
            below = below | (y <= 0)
        return Bounds(self.link.invert(y), -below.astype(float))

    def measured(self, latent: Distribution, sizes: Floats | None = None) -> Law:
        """A new measurement, given the distribution of x.

        Without sizes, a count is for one unit of exposure, and the binomial family gives the chance of a success.
        """
        if self.name == "count" or (self.name == "binomial" and sizes is not None):
            assert not isinstance(self.link, Identity)
            return CountLaw(latent, self.link, np.ones(len(latent.centre)) if sizes is None else sizes)
        match self.name:
            case "normal":
                return latent
            case "binary":
                return Presence(latent)
            case "direction":
                return Angles(latent)
        return Amounts(latent, self.link)

    def excess_warning(self, means: Floats) -> Iterator[str]:
        """For means far above the largest training value, which only the link's tangent reaches."""
        if not isinstance(self.link, Straightened):
            return
        if count := int(np.count_nonzero(far := means > FAR_ABOVE * self.link.height)):
            yield (
                f"At {count:,} point{'s' * (count > 1)}, the mean lies far above the largest training value of "
                f"{self.link.height:g}, as far as {means[far].max():g}. No row supports so much. Use the median "
                "there, or train with rows that cover such points."
            )

    @property
    def averages_noise(self) -> bool:
        """Whether the target without its noise depends on how large the noise is."""
        return self.name not in ("normal", "direction")

    def underlying(self, latent: Distribution, noise: Floats) -> Law:
        """The amount, rate or chance that measurements scatter around, given the distribution of f and var(e)."""
        if isinstance(self.link, Power | Straightened):
            return Expected(latent, self.link, noise)
        if isinstance(self.link, Log):
            return Amounts(replace(latent, centre=latent.centre + noise / 2), self.link)
        blur = noise + (self.name == "binomial")
        scaled = replace(latent, centre=latent.centre / np.sqrt(blur), variance=latent.variance / blur)
        return Amounts(scaled, Probit())
