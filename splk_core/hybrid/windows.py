"""Kriging in moving windows: each point from its nearest sites."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from splk_core.archive import require
from splk_core.arrays import Floats, Indices
from splk_core.compiled import kriging
from splk_core.cores import chunks, spread
from splk_core.hybrid.parameters import SILL, Form
from splk_core.hybrid.sites import Sites

CHUNK_POINTS = 1024
NEAR_RANKS = 5.0  # In the near energy, a weight falls by e over this many neighbours.
CROSS, VALUES, SURFACE, ONES = range(4)


@dataclass(frozen=True, eq=False)
class Kriged:
    """Kriging's results before the variance is calibrated. All are [q]."""

    mean: Floats
    remainder: Floats  # the part of the mean that is not the surface
    field: Floats
    sill: Floats
    nugget: Floats
    energy: Floats  # r' K^-1 r / k of the neighbours' remainders, which the covariance expects to be 1
    near_energy: Floats  # the same, weighted towards the nearest


@dataclass(frozen=True, eq=False)
class Windows:
    """Solved systems, from which kriging follows for any weight of the pseudo-input surface."""

    gram: Floats  # [4, 4, q], u' K^-1 v
    near: Floats  # [3, q]
    sill: Floats
    nugget: Floats
    count: Floats

    def krige(self, surface: Floats | float = 0.0, weight: float = 0.0, ordinary: bool = False) -> Kriged:
        """weight * surface, plus what that leaves of the values, kriged.

        That remainder has mean zero; if `ordinary`, it has an unknown mean in each window.
        """
        gram = self.gram
        remainder = gram[VALUES] - weight * gram[SURFACE]
        kriged, field = remainder[CROSS], self.sill - gram[CROSS, CROSS]
        if ordinary:
            unweighted = 1 - gram[CROSS, ONES]
            kriged = kriged + unweighted * remainder[ONES] / gram[ONES, ONES]
            field = field + unweighted**2 / gram[ONES, ONES]
        return Kriged(
            mean=weight * surface + kriged,
            remainder=kriged,
            field=np.maximum(field, 1e-13 * self.sill),
            sill=self.sill,
            nugget=self.nugget,
            energy=np.maximum(remainder[VALUES] - weight * remainder[SURFACE], 0.0) / self.count,
            near_energy=np.maximum(self.near[0] + weight * (weight * self.near[2] - 2 * self.near[1]), 0.0),
        )


def solve_windows(
    sites: Sites, neighbours: Indices, points: Floats, form: Form, theta: Floats, cores: int = 1
) -> Windows:
    """The neighbours are sorted, nearest last. theta is [P], or [q, P] for a covariance of each point's own."""
    require(
        points.shape[1] == sites.points.shape[1] == form.size and theta.shape[-1] == len(form), "covariance"
    )
    count = np.maximum((neighbours >= 0).sum(axis=1), 1.0)
    if neighbours.shape[1] % 2:
        neighbours = np.column_stack([np.full(len(points), -1), neighbours])
    natural = form.natural(theta)
    if natural.ndim == 1:
        natural = np.tile(natural, (len(points), 1))
    # Another layout would compile the loop a second time, after warm_up.
    points, neighbours, codes = np.ascontiguousarray(points), np.ascontiguousarray(neighbours), form.codes

    emphasis = _emphasis(neighbours.shape[1])
    products = np.empty((len(points), 19))

    def solve(part: slice) -> None:
        kriging.krige(
            sites.table, neighbours[part], points[part], codes, natural[part], emphasis, products[part]
        )

    spread(solve, chunks(len(points), CHUNK_POINTS), cores)
    gram, near = products.T[:16].reshape(4, 4, len(points)), products.T[16:]
    return Windows(gram, near, form.terms(natural)[..., SILL].sum(axis=1), natural[:, 0], count)


@cache
def _emphasis(count: int) -> Floats:
    weights = np.exp(np.arange(count) / NEAR_RANKS)
    return weights / weights.sum()
