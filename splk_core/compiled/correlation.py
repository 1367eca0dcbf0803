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
    negate,
    splat,
    sqrt,
    store,
    total,
)


@inlined
def correlate(kernel: int, square: Any) -> tuple[Any, Any]:
    """The correlation at h^2 = square, and its derivative with respect to h^2. An unused one costs nothing."""
    if kernel == 3:
        decay = exp(square * -0.5)
        return decay, decay * -0.5
    r = sqrt(square * (2.0 * kernel + 1.0))
    decay = exp(negate(r))
    if kernel == 0:
        return decay, decay * -0.5 / maximum(r, 1e-12)
    if kernel == 1:
        return fma(r, decay, decay), decay * -1.5
    return fma(fma(r, 1 / 3, 1.0), r, 1.0) * decay, fma(r, decay, decay) * (-5 / 6)


@compiled
def evaluate(kernel: int, squares: Floats, values: Floats, slopes: Floats) -> None:
    """Fill values [n] and slopes [n] from squares [n]."""
    whole = len(squares) - len(squares) % WIDTH
    for at in range(0, whole, WIDTH):
        value, slope = correlate(kernel, load(squares, at))
        store(values, at, value)
        store(slopes, at, slope)
    spare = np.empty(2 * WIDTH)
    for at in range(whole, len(squares)):
        value, slope = correlate(kernel, splat(squares[at]))
        store(spare, 0, value)
        store(spare, WIDTH, slope)
        values[at], slopes[at] = spare[0], spare[WIDTH]


@compiled
def accumulate(kernel: int, sill: float, rows: Floats, columns: Floats, matrix: Floats) -> None:
    """Add sill * kernel(|row - column|) to matrix [n, m], for rows [n, d] and columns [d, m]."""
    size, count = columns.shape
    padded = -(-count // WIDTH) * WIDTH
    others = np.zeros((size, padded))
    for axis in range(size):
        for column in range(count):
            others[axis, column] = columns[axis, column]
    line = np.empty(padded)
    for row in range(len(rows)):
        for at in range(0, padded, WIDTH):
            square = splat(0.0)
            for axis in range(size):
                step = load(others, axis * padded + at) - rows[row, axis]
                square = fma(step, step, square)
            store(line, at, square)
        for at in range(0, padded, WIDTH):
            store(line, at, correlate(kernel, load(line, at))[0] * sill)
        for column in range(count):
            matrix[row, column] += line[column]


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
