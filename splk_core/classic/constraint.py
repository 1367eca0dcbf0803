"""The correction that makes a slab's mean meet the boundary values (the paper's PredMean and LagrangeSolution).

With u_x the low-rank covariance between x and the slab's rows, the paper adds to the SPGP mean

    delta(x) = sum_i beta_i k(x, b_i) (u_i . u_x) / (u_x . u_x)
             = sum_i weight_i k(x, b_i) cos(u_i, u_x) / |u_x|.

The second form has a positive definite system for its weights. Two guards keep it bounded: |u_x| has a floor,
and k's ranges are shortened if the correction would otherwise spoil the slab's predictions.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import cho_solve

from splk_core.archive import stored
from splk_core.arrays import Floats
from splk_core.classic.boundaries import Boundary
from splk_core.cores import chunks
from splk_core.covariance import Covariance
from splk_core.matrices import transform
from splk_core.pseudo_inputs import CHUNK_ROWS, Spgp, Surface

FLOOR = 0.5  # of the median |u_x| over the slab's rows
TOLERANCE = 0.02  # what the correction may add to the squared error of rows left out
SHORTENINGS = 16


@stored("correction")
@dataclass(frozen=True, eq=False)
class Correction:
    surface: Surface  # the slab's own, for its covariance and pseudo-inputs
    frame: Floats  # [m, m]: frame @ k(x) has the lengths and dot products of u_x
    floor: float
    reach: Covariance  # k(x, b)
    points: Floats  # [Q, d], the control points of both boundaries
    weights: Floats  # [Q]

    def at(self, points: Floats) -> Floats:
        heading, length = _polar(
            transform(self.surface.covariance.between(points, self.surface.inputs), self.frame)
        )
        shape = self.reach.between(points, self.points) * transform(heading, self._headings)
        return transform(shape, self.weights[None])[:, 0] / np.maximum(length, self.floor)

    @cached_property
    def _headings(self) -> Floats:
        return _polar(
            transform(self.surface.covariance.between(self.points, self.surface.inputs), self.frame)
        )[0]


def find_frame(spgp: Spgp, rows: Floats) -> Floats:
    """u_x = V W k(x), so any F with F' F = V' V gives the frame F W."""
    gram = np.zeros_like(spgp.prior)
    for part in chunks(len(rows), CHUNK_ROWS):
        basis = spgp.surface.covariance.between(rows[part], spgp.surface.inputs) @ spgp.prior.T
        gram += basis.T @ basis
    return np.linalg.cholesky(gram + 1e-12 * (np.trace(gram) + 1) * np.eye(len(gram))).T @ spgp.prior


def constrain(
    surface: Surface, frame: Floats, targets: Boundary, checked: Floats, errors: Floats
) -> Correction:
    """The correction that brings the surface to the targets.

    `errors` are the surface's leave-one-out errors at the rows `checked`.
    """
    covariance = surface.covariance
    heading, length = _polar(covariance.between(targets.points, surface.inputs) @ frame.T)
    row_heading, row_length = _polar(covariance.between(checked, surface.inputs) @ frame.T)
    floor = FLOOR * float(np.median(row_length))
    gaps = targets.values - surface.at(targets.points)
    wanted = gaps * np.maximum(length, floor)
    among, across = heading @ heading.T, row_heading @ heading.T / np.maximum(row_length, floor)[:, None]

    for shortening in range(SHORTENINGS):
        terms = tuple(replace(term, ranges=term.ranges / 3**shortening) for term in covariance.terms)
        reach = Covariance(terms, 0.0)
        weights = _solve(reach.between(targets.points, targets.points) * among, wanted)
        if weights is not None:
            delta = (reach.between(checked, targets.points) * across) @ weights
            if np.mean((errors - delta) ** 2) <= (1 + TOLERANCE) * np.mean(errors**2):
                break
    else:
        weights = wanted / covariance.sill  # So short a reach leaves each control point on its own.
    assert weights is not None
    return Correction(
        surface=surface, frame=frame, floor=floor, reach=reach, points=targets.points, weights=weights
    )


def _solve(matrix: Floats, wanted: Floats) -> Floats | None:
    """Solve for the weights. Return None if they are so large that the correction would oscillate between points."""
    try:
        factor = np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return None
    weights = cho_solve((factor.T, False), wanted, check_finite=False)
    return weights if matrix[0, 0] * (weights @ wanted) <= 100 * (wanted @ wanted) else None


def _polar(vectors: Floats) -> tuple[Floats, Floats]:
    """Unit vectors and lengths. Correlations are never exactly zero, so neither is a length."""
    length = np.sqrt(np.square(vectors).sum(axis=1))
    return vectors / length[:, None], length
