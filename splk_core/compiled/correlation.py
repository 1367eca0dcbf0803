"""The kernels of splk_core.kernels, a register at a time."""

from typing import Any

import numpy as np

from splk_core.arrays import Floats
from splk_core.compiled.lanes import (
    WIDTH,
    compiled,
    exp,
    fma,
    inlined,
    load,
    maximum,
    minimum,
    negate,
    splat,
    sqrt,
    store,
    total,
)


@inlined
def _correlate(kernel: int, square: Any) -> tuple[Any, Any]:
    """The correlation at h^2 = square, and its derivative with respect to h^2. An unused one costs nothing."""
    if kernel == 3:
        decay = exp(square * -0.5)
        return decay, decay * -0.5
    if kernel == 4:
        h = sqrt(minimum(square, 1.0))
        return (1.0 - h) * (1.0 - h) * fma(h, 0.5, 1.0), (h - 1.0) * fma(h, 0.75, 0.75) * h / maximum(
            square, 1e-24
        )
    r = sqrt(square * (2.0 * kernel + 1.0))
    decay = exp(negate(r))
    if kernel == 0:
        return decay, decay * r * -0.5 / maximum(square, 1e-24)  # At the cusp, 0 stands for the slope.
    if kernel == 1:
        return fma(r, decay, decay), decay * -1.5
    return fma(fma(r, 1 / 3, 1.0), r, 1.0) * decay, fma(r, decay, decay) * (-5 / 6)


@inlined
def _run(kernel: int, values: Floats, slopes: Floats, count: int, with_slopes: bool) -> None:
    for at in range(0, count, WIDTH):
        value, slope = _correlate(kernel, load(values, at))
        store(values, at, value)
        if with_slopes:
            store(slopes, at, slope)


@compiled
def correlate(kernel: int, values: Floats, count: int) -> None:
    """Turn the first `count` values, and the rest of the last register, from h^2 into correlations.

    Most of a prediction's time goes here. Naming each kernel gives it a loop of its own, with no branch inside.
    """
    if kernel == 0:
        _run(0, values, values, count, False)
    elif kernel == 1:
        _run(1, values, values, count, False)
    elif kernel == 2:
        _run(2, values, values, count, False)
    elif kernel == 3:
        _run(3, values, values, count, False)
    else:
        _run(4, values, values, count, False)


@compiled
def correlate_with_slopes(kernel: int, values: Floats, slopes: Floats, count: int) -> None:
    """The same, and fill slopes with the derivatives."""
    if kernel == 0:
        _run(0, values, slopes, count, True)
    elif kernel == 1:
        _run(1, values, slopes, count, True)
    elif kernel == 2:
        _run(2, values, slopes, count, True)
    elif kernel == 3:
        _run(3, values, slopes, count, True)
    else:
        _run(4, values, slopes, count, True)


@compiled
def measure_across(rows: Floats, row: int, columns: Floats, squares: Floats, start: int) -> None:
    """Write from `start` on the squared distances between rows[row] and columns [d, m], m a multiple of 4 WIDTH."""
    size, count = columns.shape
    for at in range(0, count, 4 * WIDTH):
        a = b = c = d = splat(0.0)
        for axis in range(size):
            here, there = rows[row, axis], axis * count + at
            e, f = load(columns, there) - here, load(columns, there + WIDTH) - here
            g, h = load(columns, there + 2 * WIDTH) - here, load(columns, there + 3 * WIDTH) - here
            a, b, c, d = fma(e, e, a), fma(f, f, b), fma(g, g, c), fma(h, h, d)
        store(squares, start + at, a)
        store(squares, start + at + WIDTH, b)
        store(squares, start + at + 2 * WIDTH, c)
        store(squares, start + at + 3 * WIDTH, d)


@compiled
def accumulate(kernel: int, sill: float, rows: Floats, columns: Floats, matrix: Floats) -> None:
    """Add sill * kernel(|row - column|) to matrix [n, m], for rows [n, d] and padded columns."""
    line = np.empty(columns.shape[1])
    for row in range(len(rows)):
        measure_across(rows, row, columns, line, 0)
        correlate(kernel, line, matrix.shape[1])
        for column in range(matrix.shape[1]):
            matrix[row, column] += sill * line[column]


@compiled
def tabulate(kernel: int, rows: Floats, columns: Floats, count: int, values: Floats, slopes: Floats) -> None:
    """Fill values and slopes, each [n, count] followed by room for a padded row, with the kernel and its slope."""
    for row in range(len(rows)):
        measure_across(rows, row, columns, values, row * count)
        correlate_with_slopes(kernel, values[row * count :], slopes[row * count :], count)


@compiled
def superpose(kernel: int, rows: Floats, columns: Floats, weights: Floats, sums: Floats) -> None:
    """Add to sums [n] the kernel between each row and the padded columns, weighted by padded weights."""
    line = np.empty(len(weights))
    for row in range(len(rows)):
        measure_across(rows, row, columns, line, 0)
        correlate(kernel, line, len(line))
        even = odd = splat(0.0)
        for at in range(0, len(line), 2 * WIDTH):
            even = fma(load(line, at), load(weights, at), even)
            odd = fma(load(line, at + WIDTH), load(weights, at + WIDTH), odd)
        sums[row] += total(even + odd)


def pad(points: Floats) -> Floats:
    """Points [m, d] as the columns [d, m] that these loops take, with zeros up to a multiple of 4 WIDTH."""
    columns = np.zeros((points.shape[1], -(-len(points) // (4 * WIDTH)) * 4 * WIDTH))
    columns[:, : len(points)] = points.T
    return columns


@compiled
def multiply(left: Floats, right: Floats, product: Floats) -> None:
    """Fill product [n, c] with left [n, m] @ right [c, m].T, each entry summed in one fixed order."""
    inner = left.shape[1]
    whole = inner - inner % WIDTH
    last = len(right) - 1
    for row in range(len(left)):
        for first in range(0, len(right), 4):
            b, c, d = min(first + 1, last), min(first + 2, last), min(first + 3, last)
            sum_a = sum_b = sum_c = sum_d = splat(0.0)
            for at in range(0, whole, WIDTH):
                entry = load(left, row * inner + at)
                sum_a = fma(entry, load(right, first * inner + at), sum_a)
                sum_b = fma(entry, load(right, b * inner + at), sum_b)
                sum_c = fma(entry, load(right, c * inner + at), sum_c)
                sum_d = fma(entry, load(right, d * inner + at), sum_d)
            for column, lanes in ((first, sum_a), (b, sum_b), (c, sum_c), (d, sum_d)):
                result = total(lanes)
                for at in range(whole, inner):
                    result += left[row, at] * right[column, at]
                product[row, column] = result
