"""The direction of fastest decay, by maximum likelihood (the paper's PreFinalLik).

The covariance is sill * exp(-(x - x')' M (x - x') / 2) plus a nugget, with M = diag(1 / ranges^2) + v v'. The
direction is M's leading eigenvector. The paper's M = gamma I + a a' is the case of equal ranges.
"""

import numpy as np
from scipy.optimize import minimize

from splk_core.arrays import Floats
from splk_core.classic import parameters
from splk_core.classic.likelihood import gaussian
from splk_core.cores import sum_over
from splk_core.covariance import Covariance, Term
from splk_core.scaling import Rows
from splk_core.slabs import unit

BLOCKS = 16
BLOCK_ROWS = 160
ITERATIONS = 25
OBLIQUE_GAIN = 0.03  # Log likelihood a row that an oblique cut must gain, besides what chance would give it.


def sample_blocks(rows: Rows, rng: np.random.Generator) -> list[Rows]:
    """Small samples that count as independent, from neighbourhoods of every size up to the whole domain.

    One random sample of the same cost would hold too few close pairs to show a short range under noise.
    """
    if len(rows) <= 2 * BLOCK_ROWS:
        return [rows]
    pool = rows.take(rng.choice(len(rows), min(len(rows), 50_000), replace=False))
    count = min(BLOCKS, 2 * len(pool) // BLOCK_ROWS)
    blocks = []
    for centre, size in enumerate(np.geomspace(BLOCK_ROWS, len(pool), count).astype(int)):
        distance = np.square(pool.points - pool.points[centre]).sum(axis=1)
        distance *= 1 + rng.random(len(pool)) / 100  # The seed breaks a grid's ties, not rounding.
        near = np.sort(np.argpartition(distance, size - 1)[:size])
        blocks.append(pool.take(rng.choice(near, BLOCK_ROWS, replace=False)))
    return blocks


def fit_ranges(blocks: list[Rows], cores: int) -> Covariance:
    """The covariance with v = 0. It names the best axis, and is where every slab's fit starts."""
    size = blocks[0].points.shape[1]
    starts = [
        Covariance((Term("squared_exponential", 1 - nugget, np.full(size, reach * size**0.5)),), nugget)
        for reach, nugget in ((1.0, 0.1), (0.2, 0.1), (0.2, 0.7), (0.05, 0.1), (0.05, 0.7))
    ]
    start = min(starts, key=lambda covariance: likelihood(covariance, np.zeros(size), blocks, cores)[0])
    return _maximise(start, np.zeros(size), blocks, cores)[0]


def find_direction(axial: Covariance, blocks: list[Rows], cores: int) -> Floats:
    """The axis of the shortest range, unless the likelihood is clearly better with an oblique v."""
    ranges = axial.terms[0].ranges
    best_axis = np.eye(len(ranges))[np.argmin(ranges)]
    if len(ranges) == 1:
        return best_axis
    axial_value, _, by_metric = likelihood(axial, np.zeros(len(ranges)), blocks, cores)
    steepest = np.linalg.eigh(by_metric / np.outer(ranges, ranges))[1][:, 0]
    oblique, v, value = _maximise(axial, unit(steepest) / ranges, blocks, cores)
    if axial_value - value < OBLIQUE_GAIN * sum(map(len, blocks)) + 2 * len(ranges):
        return best_axis
    return unit(np.linalg.eigh(np.diag(oblique.terms[0].ranges ** -2) + np.outer(v, v))[1][:, -1])


def likelihood(
    covariance: Covariance, v: Floats, blocks: list[Rows], cores: int
) -> tuple[float, Floats, Floats]:
    """The negative log likelihood, its gradient for the packed covariance, and its derivative for M."""
    (term,) = covariance.terms

    def of_block(block: Rows) -> tuple[float, float, float, Floats]:
        points = block.points - block.points.mean(axis=0)
        stretched = np.column_stack([term.stretch(points), points @ v])
        correlation, slope = term.correlate(stretched, stretched)
        value, by_matrix = gaussian(
            term.sill * correlation + np.diag(covariance.nugget + block.noise), block.values
        )
        weight = slope * by_matrix
        by_metric = 2 * term.sill * points.T @ (weight.sum(axis=1)[:, None] * points - weight @ points)
        return (
            value,
            term.sill * float(np.vdot(by_matrix, correlation)),
            covariance.nugget * np.trace(by_matrix),
            by_metric,
        )

    value, by_sill, by_nugget, by_metric = sum_over(of_block, blocks, cores)
    return value, np.r_[by_sill, -2 * np.diag(by_metric) / term.ranges**2, by_nugget], by_metric


def _maximise(
    start: Covariance, v: Floats, blocks: list[Rows], cores: int
) -> tuple[Covariance, Floats, float]:
    """v = 0 is a stationary point, so a search that starts there fits the ranges alone."""
    first, ranges, count = parameters.pack(start), start.terms[0].ranges, sum(map(len, blocks))

    def split(vector: Floats) -> tuple[Covariance, Floats]:
        return parameters.unpack(vector[: len(first)], start), vector[len(first) :] / ranges

    def objective(vector: Floats) -> tuple[float, Floats]:
        covariance, v = split(vector)
        value, gradient, by_metric = likelihood(covariance, v, blocks, cores)
        prior, by_prior = parameters.penalty(vector[: len(first)], first)
        return (value + prior) / count, np.append(gradient + by_prior, 2 * by_metric @ v / ranges) / count

    result = minimize(
        objective,
        np.append(first, v * ranges),
        jac=True,
        method="L-BFGS-B",
        bounds=parameters.bounds(start, free=len(v)),
        options={"maxiter": ITERATIONS, "ftol": 1e-5},
    )
    return *split(result.x), result.fun * count
