"""Kriging in moving windows: each point from its nearest sites."""

from dataclasses import dataclass

import numpy as np

from splk_core.archive import require
from splk_core.arrays import Floats, Indices
from splk_core.compiled import kriging
from splk_core.cores import chunks, spread
from splk_core.hybrid.parameters import SILL, Form
from splk_core.hybrid.sites import Sites

CHUNK_POINTS = 1024
CROSS, VALUES, SURFACE, ONES = range(4)


@dataclass(frozen=True, eq=False)
class Kriged:
    """Kriging's results before the variance is calibrated. All are [q]."""

    mean: Floats
    field: Floats
    sill: Floats
    nugget: Floats
    energy: Floats  # r' K^-1 r of the neighbours' residuals, which the covariance expects to equal `count`
    count: Floats


@dataclass(frozen=True, eq=False)
class Windows:
    """Solved systems, from which kriging follows for any weight of the pseudo-input surface."""

    gram: Floats  # [4, 4, q], u' K^-1 v
    sill: Floats
    nugget: Floats
    count: Floats

    def krige(self, surface: Floats | float = 0.0, weight: float = 0.0, ordinary: bool = False) -> Kriged:
        """weight * surface, plus what that leaves of the values, kriged.

        That remainder has mean zero; if `ordinary`, it has an unknown mean in each window.
        """
        gram = self.gram
        remainder = gram[VALUES] - weight * gram[SURFACE]
        mean = weight * surface + remainder[CROSS]
        field = self.sill - gram[CROSS, CROSS]
        if ordinary:
            unweighted = 1 - gram[CROSS, ONES]
            mean = mean + unweighted * remainder[ONES] / gram[ONES, ONES]
            field = field + unweighted**2 / gram[ONES, ONES]
        energy = np.maximum(remainder[VALUES] - weight * remainder[SURFACE], 0.0)
        return Kriged(mean, np.maximum(field, 1e-13 * self.sill), self.sill, self.nugget, energy, self.count)


def solve_windows(
    sites: Sites, neighbours: Indices, points: Floats, form: Form, theta: Floats, cores: int = 1
) -> Windows:
    """theta is [P], or [q, P] for a covariance of each point's own."""
    require(
        points.shape[1] == sites.points.shape[1] == form.size and theta.shape[-1] == len(form), "covariance"
    )
    count = np.count_nonzero(neighbours >= 0, axis=1).astype(float)
    if neighbours.shape[1] % 2:
        neighbours = np.column_stack([neighbours, np.full(len(points), -1)])
    natural = form.natural(theta)
    if natural.ndim == 1:
        natural = np.tile(natural, (len(points), 1))
    points, codes = np.ascontiguousarray(points), form.codes

    def solve(part: slice) -> Floats:
        gram = np.empty((4, 4, part.stop - part.start))
        kriging.krige(sites.table, neighbours[part], points[part], codes, natural[part], gram)
        return gram

    gram = np.concatenate(spread(solve, chunks(len(points), CHUNK_POINTS) or [slice(0, 0)], cores), axis=2)
    return Windows(gram, form.terms(natural)[..., SILL].sum(axis=1), natural[:, 0], count)
