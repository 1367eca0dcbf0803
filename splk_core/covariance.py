"""A covariance: one or two terms, each a kernel with its own sill and ranges, plus a nugget."""

from dataclasses import dataclass

import numpy as np

from splk_core.archive import require, stored
from splk_core.arrays import Floats
from splk_core.compiled import correlation
from splk_core.kernels import KERNELS
from splk_core.matrices import transform


@stored("term")
@dataclass(frozen=True, eq=False)
class Term:
    """sill * kernel(h), where h = |metric (x - x')|.

    The metric divides each coordinate by its range, after adding shear * x[1] to x[0]. That one extra number
    lets the ellipse of equal correlation in the first two coordinates lie at any angle. With many features, a
    frame may mix all the coordinates first.
    """

    kernel: str
    sill: float
    ranges: Floats  # [d]
    shear: float = 0.0
    frame: Floats | None = None  # [d, d]

    def __post_init__(self) -> None:
        require(self.kernel in KERNELS and self.ranges.ndim == 1, "term")

    def stretch(self, points: Floats) -> Floats:
        """The points in this term's metric, where h is the Euclidean distance."""
        if self.frame is not None:
            points = transform(points, self.frame)
        stretched = points / self.ranges
        if self.shear:
            stretched[:, 0] += points[:, 1] * (self.shear / self.ranges[0])
        return stretched

    @property
    def metric(self) -> Floats:
        return self.stretch(np.eye(len(self.ranges))).T

    def correlate(self, left: Floats, right: Floats) -> tuple[Floats, Floats]:
        """kernel(h) [n, m] and its derivative with respect to h^2, between points that are already stretched."""
        require(left.shape[1:] == right.shape[1:], "coordinates")
        columns, shape = correlation.pad(right), (len(left), len(right))
        size = len(left) * len(right)
        value, slope = np.empty(size + columns.shape[1]), np.empty(size + columns.shape[1])
        correlation.tabulate(self.code, np.ascontiguousarray(left), columns, len(right), value, slope)
        return value[:size].reshape(shape), slope[:size].reshape(shape)

    @property
    def code(self) -> int:
        return KERNELS.index(self.kernel)


@stored("covariance")
@dataclass(frozen=True, eq=False)
class Covariance:
    terms: tuple[Term, ...]
    nugget: float

    @property
    def sill(self) -> float:
        """The variance of the field."""
        return sum(term.sill for term in self.terms)

    def between(self, left: Floats, right: Floats) -> Floats:
        """The field's covariance [n, m] between two sets of points. The nugget is no part of it."""
        matrix = np.zeros((len(left), len(right)))
        for term in self.terms:
            require(left.shape[1:] == right.shape[1:] == term.ranges.shape, "coordinates")
            rows, columns = np.ascontiguousarray(term.stretch(left)), correlation.pad(term.stretch(right))
            correlation.accumulate(term.code, float(term.sill), rows, columns, matrix)
        return matrix
