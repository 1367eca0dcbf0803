"""WIDTH small covariance systems side by side: gathering, filling and factoring them.

A system is a matrix [rows, stride, WIDTH] of which the lower triangle is used. Its first k rows belong to the
neighbours (k is even), row k to the point predicted, and the rest are right-hand sides. Factoring the first k
columns turns every later row r into L^-1 r.

The table of training rows has d coordinates and then the columns named below. Parameters come in the order
nugget, then for each term: sill, shear, and the reciprocal of each range.
"""

from typing import Any

import numpy as np

from splk_core.arrays import Floats, Indices
from splk_core.compiled.lanes import (
    WIDTH,
    compiled,
    count_lanes,
    fma,
    inlined,
    load,
    maximum,
    negate,
    prefetch,
    splat,
    sqrt,
    store,
    zero_lanes,
)

# A row's noise variance is SHARE * nugget + NOISE. MISFIT is the squared standard error that its VALUE does not show.
VALUE, MISFIT, SHARE, NOISE = range(4)
COLUMNS = 4
ABSENT = 1e100  # the noise of a neighbour that is not there, which gives it no weight
STEADY = 1e-11  # of the sill, on the diagonal: what keeps a system of coincident points positive definite


@compiled
def aligned(size: int) -> Floats:
    """Zeros that start on a cache line, so that no register's load straddles two."""
    block = np.zeros(size + 8)
    skip = (8 - np.intp(block.ctypes.data) // 8 % 8) % 8
    return block[skip : skip + size]


@compiled
def gather(table: Floats, neighbours: Indices, first: int, local: Floats) -> None:
    """Copy the rows neighbours[first : first + WIDTH] into local [rows, columns, WIDTH]. The last may repeat.

    Rows lie all over the table, so the next batch's are sent for now, and arrive while this one is solved.
    """
    width, last = table.shape[1], len(neighbours) - 1
    for slot in range(neighbours.shape[1]):
        for lane in range(WIDTH):
            system = min(first + lane, last)
            coming = neighbours[min(system + WIDTH, last), slot] * width
            prefetch(table, coming)
            prefetch(table, coming + width // 2)
            prefetch(table, coming + width - 1)
            row = np.uintp(max(neighbours[system, slot], 0))
            for column in range(width):
                local[np.uintp((slot * width + column) * WIDTH + lane)] = table[row, column]
            if neighbours[system, slot] < 0:
                local[(slot * width + width - COLUMNS + NOISE) * WIDTH + lane] = ABSENT


@compiled
def stretch(local: Floats, count: int, size: int, parameters: Floats, term: int, stretched: Floats) -> None:
    """Fill stretched [d, count, WIDTH] with the points in a term's metric, measured from the last of them."""
    at, width = (1 + term * (size + 2)) * WIDTH, (size + COLUMNS) * WIDTH
    second = min(1, size - 1) * WIDTH
    for axis in range(size):
        shear = load(parameters, at + WIDTH) * (axis == 0)
        scale = load(parameters, at + (2 + axis) * WIDTH)
        origin, other = (
            load(local, (count - 1) * width + axis * WIDTH),
            load(local, (count - 1) * width + second),
        )
        for slot in range(count):
            step = fma(
                load(local, slot * width + second) - other,
                shear,
                load(local, slot * width + axis * WIDTH) - origin,
            )
            store(stretched, (axis * count + slot) * WIDTH, step * scale)


@compiled
def measure(stretched: Floats, count: int, size: int, squares: Floats) -> None:
    """Fill squares with each point's squared distances to those before it, row after row, and up to 3 more."""
    pair = 0
    for row in range(1, count):
        for column in range(0, row, 4):
            a = b = c = d = splat(0.0)
            for axis in range(size):
                here, at = load(stretched, (axis * count + row) * WIDTH), (axis * count + column) * WIDTH
                e, f = load(stretched, at) - here, load(stretched, at + WIDTH) - here
                g, h = load(stretched, at + 2 * WIDTH) - here, load(stretched, at + 3 * WIDTH) - here
                a, b, c, d = fma(e, e, a), fma(f, f, b), fma(g, g, c), fma(h, h, d)
            store(squares, (pair + column) * WIDTH, a)
            store(squares, (pair + column + 1) * WIDTH, b)
            store(squares, (pair + column + 2) * WIDTH, c)
            store(squares, (pair + column + 3) * WIDTH, d)
        pair += row


@inlined
def fill(
    matrix: Floats, stride: int, values: Floats, second: int, sill: Any, other: Any, offset: float
) -> None:
    """Below the diagonal write sill * values + other * values[second:] + offset; the values run row by row."""
    pair = 0
    for row in range(1, stride):
        for at in range(0, row * WIDTH, WIDTH):
            entry = fma(load(values, pair + at), sill, fma(load(values, second + pair + at), other, offset))
            store(matrix, row * stride * WIDTH + at, entry)
        pair += row * WIDTH


@inlined
def set_diagonal(
    matrix: Floats, stride: int, local: Floats, count: int, size: int, sill: Any, nugget: Any
) -> None:
    for slot in range(count):
        at = (slot * (size + COLUMNS) + size) * WIDTH
        noise = fma(load(local, at + SHARE * WIDTH), nugget, load(local, at + NOISE * WIDTH))
        store(matrix, slot * (stride + 1) * WIDTH, fma(sill, 1 + STEADY, noise))


@inlined
def dot(left: Floats, left_at: int, right: Floats, right_at: int, count: int) -> Any:
    """The dot product of an even number of entries."""
    even = odd = splat(0.0)
    for at in range(0, count * WIDTH, 2 * WIDTH):
        even = fma(load(left, left_at + at), load(right, right_at + at), even)
        odd = fma(load(left, left_at + at + WIDTH), load(right, right_at + at + WIDTH), odd)
    return even + odd


@compiled
def factor(matrix: Floats, stride: int, k: int, first: int, stop: int) -> None:
    """Cholesky's method on k columns and the rows from `first` to `stop`, plus up to 3 spare rows after them.

    With first = 0 it factors; later calls solve further rows. The diagonal holds reciprocals. Two columns and four
    rows at a time keep eight sums in registers, which is what two multiply-add units need to stay busy.
    """
    lanes = count_lanes(matrix)
    line = stride * lanes
    for column in range(0, k, 2):
        upper, lower, at = column * line, (column + 1) * line, column * lanes
        if first == 0:
            a = b = c = zero_lanes(matrix)
            for step in range(0, at, lanes):
                x, y = load(matrix, upper + step), load(matrix, lower + step)
                a, b, c = fma(x, x, a), fma(x, y, b), fma(y, y, c)
            x = _reciprocal_root(load(matrix, upper + at), a)
            b = (load(matrix, lower + at) - b) * x
            store(matrix, upper + at, x)
            store(matrix, lower + at, b)
            store(
                matrix, lower + at + lanes, _reciprocal_root(load(matrix, lower + at + lanes), fma(b, b, c))
            )
        for row in range(max(first, column + 2) * line, stop * line, 4 * line):
            a = b = c = d = e = f = g = h = zero_lanes(matrix)
            for step in range(0, at, lanes):
                x, y = load(matrix, upper + step), load(matrix, lower + step)
                z = load(matrix, row + step)
                a, b = fma(z, x, a), fma(z, y, b)
                z = load(matrix, row + line + step)
                c, d = fma(z, x, c), fma(z, y, d)
                z = load(matrix, row + 2 * line + step)
                e, f = fma(z, x, e), fma(z, y, f)
                z = load(matrix, row + 3 * line + step)
                g, h = fma(z, x, g), fma(z, y, h)
            x, y, z = (
                load(matrix, upper + at),
                negate(load(matrix, lower + at)),
                load(matrix, lower + at + lanes),
            )
            _finish(matrix, row + at, a, b, x, y, z)
            _finish(matrix, row + line + at, c, d, x, y, z)
            _finish(matrix, row + 2 * line + at, e, f, x, y, z)
            _finish(matrix, row + 3 * line + at, g, h, x, y, z)


@inlined
def substitute(matrix: Floats, stride: int, vector: Floats, start: int) -> None:
    """Turn the k entries u of the vector from `start` on into L'^-1 u."""
    lanes = count_lanes(matrix)
    for row in range(stride - 2, -1, -1):
        solved = load(vector, start + row * lanes) * load(matrix, row * (stride + 1) * lanes)
        store(vector, start + row * lanes, solved)
        for at in range(0, row * lanes, lanes):
            entry = load(matrix, row * stride * lanes + at)
            store(vector, start + at, fma(negate(solved), entry, load(vector, start + at)))


@inlined
def _reciprocal_root(entry: Any, explained: Any) -> Any:
    return 1.0 / sqrt(maximum(entry - explained, entry * (STEADY / 2)))


@inlined
def _finish(matrix: Floats, at: int, first: Any, second: Any, upper: Any, between: Any, lower: Any) -> None:
    lanes, solved = count_lanes(matrix), (load(matrix, at) - first) * upper
    store(matrix, at, solved)
    store(matrix, at + lanes, fma(solved, between, load(matrix, at + lanes) - second) * lower)
