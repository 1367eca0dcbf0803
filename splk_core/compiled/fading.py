"""Sums over a point's neighbours, with weights that vanish as a neighbour leaves the window, so that none jumps.

squares [q, k + 1] holds squared distances: first that of the nearest row left out, then the neighbours', nearest
last. One that is absent is infinitely far. u runs from 0 at the middle neighbour's distance to 1 at the first.
"""

import numpy as np

from splk_core.arrays import Floats, Indices
from splk_core.compiled.lanes import WIDTH, compiled, exp, inlined, load, store
from splk_core.compiled.systems import COLUMNS, MISFIT, aligned

DEVIATION, LEVERAGE, DETAIL = range(3)  # the columns of a field's summary
NEAR_COUNT = 10


@compiled
def measure_leaving(squares: Floats, u: Floats) -> None:
    """Fill u [q, k]."""
    count = u.shape[1]
    for point in range(len(u)):
        middle = np.sqrt(min(squares[point, count // 2 + 1], 1e200))
        rate = 1 / (np.sqrt(min(squares[point, 0], 1e200)) - middle + 1e-150)
        for slot in range(count):
            u[point, slot] = min(max((np.sqrt(squares[point, slot + 1]) - middle) * rate, 0.0), 1 - 1e-12)


@inlined
def _odds(u: float) -> float:
    return (u / (1 - u)) ** 2


@compiled
def fade(rows: Indices, u: Floats, summary: Floats, added: Floats) -> None:
    """Fill added [q, k] with the noise that fades each neighbour: its DETAIL times (u / (1 - u))^2."""
    for point in range(len(u)):
        for slot in range(u.shape[1]):
            added[point, slot] = summary[max(rows[point, slot], 0), DETAIL] * _odds(u[point, slot])


@compiled
def restore_surprises(rows: Indices, u: Floats, table: Floats, innovations: Floats) -> None:
    """Square the innovations [q, k] of faded nodes, and give back what fading and smoothing took from them."""
    column = table.shape[1] - COLUMNS + MISFIT
    for point in range(len(u)):
        for slot in range(u.shape[1]):
            square = innovations[point, slot] ** 2 * (1 + _odds(u[point, slot]))
            innovations[point, slot] = square + table[max(rows[point, slot], 0), column]


@compiled
def average_surprises(squares: Floats, u: Floats, surprises: Floats, means: Floats) -> None:
    """Fill means [2, q] with weighted means of surprises [q, k]: over the window, and over its nearest few.

    Two neighbours that swap places keep the sum of their squared innovations, and the weights depend on distance
    alone. The wide weight is (1 - u)^2. The near one falls by e more for the mean excess of the nearest few.
    """
    count = u.shape[1]
    near, few = aligned(count + WIDTH), min(NEAR_COUNT, count)
    for point in range(len(u)):
        least, excess = min(squares[point, count], 1e200), 1e-200
        for slot in range(count - few, count):
            if squares[point, slot + 1] < np.inf:
                excess += (squares[point, slot + 1] - least) / few
        for slot in range(count):
            near[slot] = (least - squares[point, slot + 1]) / excess
        for at in range(0, count, WIDTH):
            store(near, at, exp(load(near, at)))
        near[count:] = 0.0
        wide_sum = near_sum = 0.0
        wide_total = near_total = 1e-200
        for slot in range(count):
            weight = (1 - u[point, slot]) ** 2 * (squares[point, slot + 1] < np.inf)
            wide_sum, wide_total = wide_sum + weight * surprises[point, slot], wide_total + weight
            weight *= near[slot]
            near_sum, near_total = near_sum + weight * surprises[point, slot], near_total + weight
        means[0, point], means[1, point] = wide_sum / wide_total, near_sum / near_total


@compiled
def add_uncertainty(rows: Indices, weights: Floats, summary: Floats, variances: Floats) -> None:
    """Add to the kriging variances [q] what the nodes' own errors bring, as splk_core.hybrid.field.predictor says."""
    for point in range(len(rows)):
        together = apart = total = deviation = leverage = 0.0
        positive = 1e-200
        for slot in range(rows.shape[1]):
            row, weight = max(rows[point, slot], 0), weights[point, slot]
            part, share = weight * summary[row, DEVIATION], max(weight, 0.0)
            together, apart, total, positive = (
                together + part,
                apart + part * part,
                total + weight,
                positive + share,
            )
            deviation, leverage = (
                deviation + share * summary[row, DEVIATION],
                leverage + share * summary[row, LEVERAGE],
            )
        between = together + (1 - total) * deviation / positive
        guess = between * between - (1 - leverage / positive) * variances[point]
        variances[point] += min(max(guess, apart), together * together)
