"""A fitted trend: its value at a point, and what the coefficients' uncertainty adds to the variance there.

Universal kriging adds r' S r, where S is the coefficients' covariance and r is what kriging the terms from the rows
leaves of the point's own terms. Beyond exact kriging that would take a solve for each term, so r is approximated. Of a
slope's term, kriging leaves all that lies beyond the training range, and of the rest the same share as of the field.
Of a class it leaves that share too, and at least what it typically leaves at the class's own rows.
"""

from dataclasses import dataclass, replace

import numpy as np

from splk_core.archive import require, stored
from splk_core.arrays import Floats
from splk_core.hybrid.trend.design import Design
from splk_core.hybrid.windows import Kriged
from splk_core.matrices import transform


@stored("effects")
@dataclass(frozen=True, eq=False)
class Effects:
    """The classes of one feature. Each array has a last entry more, for a class that no row had."""

    variance: float  # of the effects, around the common level
    values: Floats  # less their mean over the rows
    errors: Floats  # the variance of each value
    exposure: (
        Floats  # the share of that variance which remains among the data, where neighbours share the error
    )

    def __post_init__(self) -> None:
        require(self.values.shape == self.errors.shape == self.exposure.shape, "classes")


@stored("trend")
@dataclass(frozen=True, eq=False)
class Trend:
    """In standard units. Its mean over the training rows is about zero."""

    design: Design
    slopes: Floats  # [l]
    root: Floats  # [l, l], R with R' R the slopes' covariance
    effects: tuple[Effects, ...]
    absorbed: float  # the variance that fitting it has taken out of a row's noise

    def __post_init__(self) -> None:
        require([len(own.values) - 1 for own in self.effects] == list(map(len, self.design.classes)), "trend")

    def mean(self, inputs: Floats) -> Floats:
        mean = transform(self.design.linear(inputs), self.slopes[None])[:, 0]
        for own, codes in zip(self.effects, self.design.codes(inputs), strict=True):
            mean += own.values[codes]
        return mean

    def variance(self, inputs: Floats, unexplained: Floats) -> Floats:
        """What is added where kriging leaves this share of the sill."""
        terms, share = self.design.linear(inputs), np.minimum(unexplained, 1.0)
        within = np.minimum(np.maximum(terms, self.design.extents[0]), self.design.extents[1])
        left = terms - within * (1 - np.sqrt(share))[:, None]
        variance = np.square(transform(left, self.root)).sum(axis=1)
        for own, codes in zip(self.effects, self.design.codes(inputs), strict=True):
            variance += own.errors[codes] * (share + (1 - share) * own.exposure[codes])
        return variance

    def restore(self, kriged: Kriged, inputs: Floats) -> Kriged:
        """The target's prediction, from that of the residuals."""
        variance = self.variance(inputs, kriged.field / kriged.sill)
        return replace(kriged, mean=kriged.mean + self.mean(inputs), trend=variance)
