"""Kriging each point from a window of its nearest sites."""

from dataclasses import dataclass

import numpy as np

from splk_core.archive import require
from splk_core.arrays import Floats, Indices
from splk_core.compiled import kriging
from splk_core.hybrid.parameters import SILL, Form
from splk_core.hybrid.sites import Sites

MOST_NEIGHBOURS = 200
NEAR_COUNT = 10


@dataclass(frozen=True, eq=False)
class Kriged:
    """Kriging's results before the variance is calibrated. All are [q]."""

    mean: Floats
    field: Floats
    sill: Floats
    nugget: Floats
    roughness: Floats  # the neighbours' mean squared innovation, which the covariance expects to be 1
    near_roughness: Floats  # the same, weighted towards the nearest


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
    """u [q, k] for squared distances [q, k + 1]: 0 up to the middle neighbour, and 1 at the first one left out."""
    distances = np.sqrt(np.minimum(squares, 1e200))
    middle = distances[:, (squares.shape[1] + 1) // 2, None]
    return np.clip((distances[:, 1:] - middle) / (distances[:, :1] - middle + 1e-150), 0.0, 1 - 1e-12)


def roughnesses(squares: Floats, u: Floats, surprises: Floats) -> tuple[Floats, Floats]:
    """Two weighted means of the neighbours' squared innovations: over the window, and over its nearest few.

    Two neighbours that swap places keep the sum of their squares, and the weights depend on distance alone. So
    neither mean jumps.
    """
    present = np.isfinite(squares[:, 1:])
    excess = np.where(present, squares[:, 1:] - np.minimum(squares[:, -1:], 1e300), 0.0)
    wide = np.square(1 - u) * present + 1e-100
    near = wide * np.exp(-excess / (excess[:, -NEAR_COUNT:].mean(axis=1, keepdims=True) + 1e-300))
    return tuple((own * surprises).sum(axis=1) / own.sum(axis=1) for own in (wide, near))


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
) -> Windows:
    """The neighbours [q, k] are sorted, nearest last, and `added` [q, k] is further noise for each.

    theta is [P], or [q, P] for a covariance of each point's own. Weights or innovations not asked for are empty.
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
        products,
        *results,
    )
    sill = form.terms(natural)[..., SILL].sum(axis=1)
    return Windows(products.T, results[0][:, odd:], results[1][:, odd:], sill, natural[:, 0])
