"""Control points on a boundary, and the values that a full GP of the rows near it gives them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize

from splk_core.arrays import Floats, Indices
from splk_core.classic import parameters
from splk_core.classic.likelihood import full_likelihood
from splk_core.covariance import Covariance
from splk_core.matrices import whitener
from splk_core.scaling import Rows
from splk_core.slabs import TIE, Slabs

BAND = 0.1  # of a slab's width
FEWEST_ROWS = 50  # on each side
MOST_ROWS = 500
LEARNING_ROWS = 200
ITERATIONS = 6


@dataclass(frozen=True, eq=False)
class Boundary:
    points: Floats  # [Q, d], the control points
    values: Floats  # [Q], R at each


def fit_boundary(
    rows: Rows, slabs: Slabs, index: int, count: int, start: Covariance, rng: np.random.Generator
) -> Boundary:
    """The boundary between slab `index` and the next (the paper's BoundaryFunc)."""
    edge = slabs.edges[index + 1]
    offset = slabs.position(rows.points) - edge
    below = _band(-offset, offset < 0, edge - slabs.edges[index], rng)
    above = _band(offset, offset >= 0, slabs.edges[index + 2] - edge, rng)
    near = rows.take(rng.permutation(np.concatenate([below, above])))
    level = np.average(near.values, weights=1 / (1 + near.noise))
    near = replace(near, values=near.values - level)

    points = _control_points(near.points, slabs, edge, count, rng)
    covariance = _learn(start, near.take(slice(LEARNING_ROWS)))
    root = whitener(covariance.between(near.points, near.points) + np.diag(covariance.nugget + near.noise))
    return Boundary(points, level + covariance.between(points, near.points) @ (root.T @ (root @ near.values)))


def _band(depth: Floats, side: np.ndarray, width: float, rng: np.random.Generator) -> Indices:
    """The rows within BAND of the edge on one side: a wider band if they are too few, a sample if too many."""
    candidates = np.flatnonzero(side)
    last = min(FEWEST_ROWS, len(candidates)) - 1
    reach = max(BAND * width, np.partition(depth[candidates], last)[last])
    return rng.permutation(candidates[depth[candidates] <= reach + TIE])[:MOST_ROWS]


def _control_points(near: Floats, slabs: Slabs, edge: float, count: int, rng: np.random.Generator) -> Floats:
    """A Latin hypercube in the box around the near rows, projected onto the boundary."""
    cells = np.column_stack([rng.permutation(count) for _ in slabs.direction])
    points = near.min(axis=0) + np.ptp(near, axis=0) * (cells + 0.5) / count
    points += np.outer(edge - slabs.position(points), slabs.direction)
    # A box that is flat across the boundary projects several points onto one.
    apart = np.abs(points - points[0]).max(axis=1) > TIE
    return points if apart[1:].all() else points[:1]


def _learn(start: Covariance, rows: Rows) -> Covariance:
    first = parameters.pack(start)

    def objective(vector: Floats) -> tuple[float, Floats]:
        value, gradient = full_likelihood(parameters.unpack(vector, start), rows)
        prior, by_prior = parameters.penalty(vector, first)
        return (value + prior) / len(rows), (gradient + by_prior) / len(rows)

    bounds = parameters.bounds(start)
    result = minimize(
        objective, first, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxiter": ITERATIONS}
    )
    return parameters.unpack(result.x, start)
