"""Kriging each point from a window of its nearest sites."""

from dataclasses import dataclass

import numpy as np

from splk_core.archive import require
from splk_core.arrays import Floats, Indices
from splk_core.compiled import fading, kriging
from splk_core.hybrid.parameters import SILL, Form
from splk_core.hybrid.sites import Sites

MOST_NEIGHBOURS = 200


@dataclass(frozen=True, eq=False)
class Kriged:
    """Kriging's results before the variance is calibrated. All are [q]."""

    mean: Floats
    field: Floats
    sill: Floats
    nugget: Floats
    roughness: Floats  # the neighbours' mean squared innovation, which the covariance expects to be 1
    near_roughness: Floats  # the same, weighted towards the nearest
    trend: Floats | float = 0.0  # the variance from the uncertainty of a trend


@dataclass(frozen=True, eq=False)
class Windows:
    """Simple kriging's results, for values of mean zero."""

    products: Floats  # [5, q], as splk_core.compiled.kriging defines them
    weights: Floats  # [q, k]
    innovations: Floats  # [q, k], each neighbour's error in standard deviations, given those farther away
    sill: Floats  # [q]
    nugget: Floats  # [q]

    @property
    def mean(self) -> Floats:
        return self.products[1]

    @property
    def field(self) -> Floats:
        """The kriging variance, without the nugget."""
        return np.maximum(self.sill - self.products[0], 1e-13 * self.sill)

    def ordinary(self) -> tuple[Floats, Floats]:
        """The mean and the field's variance by ordinary kriging, where each window's level is unknown."""
        explained, mean, weight, level, precision = self.products
        field = self.sill - explained + (1 - weight) ** 2 / precision
        return mean + (1 - weight) * level / precision, np.maximum(field, 1e-13 * self.sill)


def leaving(squares: Floats) -> Floats:
    """For each neighbour, u: 0 up to the middle neighbour's distance, rising to 1 at the edge of the window."""
    u = np.empty((len(squares), squares.shape[1] - 1))
    fading.measure_leaving(squares, u)
    return u


def roughnesses(squares: Floats, u: Floats, squared_innovations: Floats) -> Floats:
    """The wide and the near roughness [2, q], from the neighbours' squared innovations [q, k]."""
    means = np.empty((2, len(u)))
    fading.average_surprises(squares, u, squared_innovations, means)
    return means


def solve_windows(
    sites: Sites,
    neighbours: Indices,
    points: Floats,
    form: Form,
    theta: Floats,
    added: Floats | None = None,
    *,
    weights: bool = True,
    innovations: bool = True,
    centred: bool = True,
) -> Windows:
    """The neighbours [q, k] are sorted, nearest last, and `added` [q, k] is further noise for each.

    theta is [P], or [q, P] for a covariance of each point's own. Weights or innovations not asked for are empty.
    Innovations are `centred` on the window's own level, so that a flat plateau far from the mean counts as smooth.
    """
    require(
        points.shape[1] == sites.points.shape[1] == form.size and theta.shape[-1] == len(form), "covariance"
    )
    odd = neighbours.shape[1] % 2
    if odd:
        neighbours = np.column_stack([np.full(len(points), -1), neighbours])
        added = None if added is None else np.column_stack([np.zeros(len(points)), added])
    natural = form.natural(theta)
    if natural.ndim == 1:
        natural = np.tile(natural, (len(points), 1))
    count = neighbours.shape[1]
    products = np.empty((len(points), 5))
    results = [np.empty((len(points) if wanted else 0, count)) for wanted in (weights, innovations)]
    # Another layout would compile the loop a second time, after warm_up.
    kriging.krige(
        sites.table,
        np.ascontiguousarray(neighbours),
        np.ascontiguousarray(points),
        form.codes,
        natural,
        np.empty((0, count)) if added is None else np.ascontiguousarray(added),
        centred,
        products,
        *results,
    )
    kept = [np.ascontiguousarray(result[:, odd:]) for result in results]
    sill = form.terms(natural)[..., SILL].sum(axis=1)
    return Windows(products.T, kept[0], kept[1], sill, natural[:, 0])
