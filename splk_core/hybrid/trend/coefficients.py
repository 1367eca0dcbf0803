"""A fitted trend: its value at a point, and what the coefficients' uncertainty adds to the variance there.

Universal kriging adds r' S r, where S is the coefficients' covariance and r is what kriging the terms from the rows
leaves of the point's own terms. Beyond exact kriging that would take a solve for each term, so r is approximated. Of a
slope's term, kriging leaves all that lies beyond the training range, and of the rest the same share as of the field.
Of a class it leaves that share too, and at least what it typically leaves at the class's own rows.
"""

from dataclasses import dataclass

import numpy as np

from splk_core.archive import require, stored
from splk_core.arrays import Floats, Indices
from splk_core.hybrid.trend.design import Design
from splk_core.hybrid.windows import Kriged
from splk_core.matrices import transform


@stored("effects")
@dataclass(frozen=True, eq=False)
class Effects:
    """The random effects of one feature's classes. Each array ends with an entry for a class that no row had."""

    variance: float  # of the effects, around the common level
    values: Floats  # less their mean over the rows
    errors: Floats  # the variance of each value
    # the share of that variance which remains among the data, where neighbours share the error
    remaining: Floats

    def __post_init__(self) -> None:
        require(self.values.shape == self.errors.shape == self.remaining.shape, "classes")

    def variances(self, codes: Indices, unexplained: Floats) -> Floats:
        """What each point's class adds, where kriging leaves this share of the sill."""
        return self.errors[codes] * (unexplained + (1.0 - unexplained) * self.remaining[codes])


@stored("trend")
@dataclass(frozen=True, eq=False)
class Trend:
    """A fitted trend in standard units. Its mean over the training rows is about zero."""

    design: Design
    slopes: Floats  # [l]
    root: Floats  # [l, l], R with R' R the slopes' covariance
    effects: tuple[Effects, ...]
    absorbed: float  # the variance that fitting it has taken out of a row's noise

    def __post_init__(self) -> None:
        require(
            [len(effects.values) - 1 for effects in self.effects] == list(map(len, self.design.classes)),
            "trend",
        )

    def mean(self, inputs: Floats) -> Floats:
        return self.mean_of(self.design.linear(inputs), self.design.codes(inputs))

    def mean_of(self, terms: Floats, codes: list[Indices]) -> Floats:
        mean = np.add.reduce(terms * self.slopes, axis=1)
        for effects, classes in zip(self.effects, codes, strict=True):
            mean += effects.values[classes]
        return mean

    def moments(self, inputs: Floats, unexplained: Floats) -> tuple[Floats, Floats | float]:
        """The trend, and the variance that it adds where kriging leaves this share of the sill."""
        design, share = self.design, np.minimum(unexplained, 1.0)
        terms, codes = design.linear(inputs), design.codes(inputs)
        variance: Floats | float = 0.0
        if len(self.slopes):
            left = self.slope_loadings(terms, share)
            variance = np.add.reduce(left * left, axis=1)
        for effects, classes in zip(self.effects, codes, strict=True):
            variance += effects.variances(classes, share)
        return self.mean_of(terms, codes), variance

    def slope_loadings(self, terms: Floats, unexplained: Floats) -> Floats:
        """R r [q, l], where kriging leaves this share of the sill."""
        within = np.minimum(np.maximum(terms, self.design.extents[0]), self.design.extents[1])
        return transform(terms - within * (1.0 - np.sqrt(unexplained))[:, None], self.root)

    def restore(self, kriged: Kriged, inputs: Floats) -> Kriged:
        """The target's prediction, from that of the residuals."""
        mean, variance = self.moments(inputs, kriged.field / kriged.sill)
        return Kriged(
            kriged.mean + mean,
            kriged.field,
            kriged.sill,
            kriged.nugget,
            kriged.roughness,
            kriged.near_roughness,
            variance,
        )
