"""Kriging each point from its own neighbours with its own parameters, WIDTH points at a time."""

import numpy as np

from splk_core.arrays import Floats, Indices
from splk_core.compiled.correlation import correlate
from splk_core.compiled.lanes import WIDTH, compiled, inlined, load, store
from splk_core.compiled.systems import (
    COLUMNS,
    VALUE,
    aligned,
    dot,
    factor,
    fill,
    gather,
    measure,
    set_diagonal,
    stretch,
    substitute,
)


@compiled
def krige(
    table: Floats,
    neighbours: Indices,
    points: Floats,
    kernels: Indices,
    parameters: Floats,
    added: Floats,
    centred: bool,
    products: Floats,
    weights: Floats,
    innovations: Floats,
) -> None:
    """Solve each point's system, in which the neighbours' noise grows by `added` [q, k], unless that is empty.

    With K = L L' among the neighbours, c their covariance with the point and y their values, products [q, 5] gets
    c' K^-1 c, c' K^-1 y, c' K^-1 1, 1' K^-1 y and 1' K^-1 1. Unless they are empty, weights [q, k] gets K^-1 c and
    innovations [q, k] gets L^-1 y; if `centred`, after the window's own level is taken from y. neighbours is [q, k]
    with k even, points [q, d], and parameters [q, P].
    """
    k, size, count = neighbours.shape[1], points.shape[1], parameters.shape[1]
    width, stride = size + COLUMNS, k + 1
    line, pairs = stride * WIDTH, k * (k + 1) // 2 * WIDTH
    local, own = aligned((k + 1) * width * WIDTH), aligned(count * WIDTH)
    stretched, values = aligned((size * (k + 1) + 4) * WIDTH), aligned(2 * pairs + 4 * WIDTH)
    matrix, spare = aligned((k + 8) * line), aligned(5 * WIDTH)
    for first in range(0, len(points), WIDTH):
        gather(table, neighbours, first, local)
        for lane in range(WIDTH):
            point = min(first + lane, len(points) - 1)
            for axis in range(size):
                local[(k * width + axis) * WIDTH + lane] = points[point, axis]
            for index in range(count):
                own[index * WIDTH + lane] = parameters[point, index]

        for term in range(len(kernels)):
            stretch(local, stride, size, own, term, stretched)
            measure(stretched, stride, size, values[term * pairs :])
            correlate(kernels[term], values[term * pairs :], pairs)
        last = len(kernels) - 1
        sill, other = load(own, WIDTH), load(own, (1 + last * (size + 2)) * WIDTH) * last
        fill(matrix, stride, values, last * pairs, sill, other, 0.0)
        set_diagonal(matrix, stride, local, k, size, sill + other, load(own, 0))
        cross, whitened, ones = k * line, (k + 1) * line, (k + 2) * line
        for slot in range(k):
            store(matrix, whitened + slot * WIDTH, load(local, (slot * width + size + VALUE) * WIDTH))
            store(matrix, ones + slot * WIDTH, 1.0)
        lanes = min(WIDTH, len(points) - first)
        for lane in range(lanes if len(added) else 0):
            for slot in range(k):
                matrix[slot * (line + WIDTH) + lane] += added[first + lane, slot]
        factor(matrix, stride, k, 0, k + 3)

        store(spare, 0, dot(matrix, cross, matrix, cross, k))
        store(spare, WIDTH, dot(matrix, cross, matrix, whitened, k))
        store(spare, 2 * WIDTH, dot(matrix, cross, matrix, ones, k))
        store(spare, 3 * WIDTH, dot(matrix, ones, matrix, whitened, k))
        store(spare, 4 * WIDTH, dot(matrix, ones, matrix, ones, k))
        _unpack(spare, 0, products, first, lanes)
        level = load(spare, 3 * WIDTH) / load(spare, 4 * WIDTH)
        for at in range(0, k * WIDTH if centred else 0, WIDTH):
            store(matrix, whitened + at, load(matrix, whitened + at) - level * load(matrix, ones + at))
        _unpack(matrix, whitened, innovations, first, lanes)
        if len(weights):
            substitute(matrix, stride, matrix, cross)
            _unpack(matrix, cross, weights, first, lanes)


@inlined
def _unpack(registers: Floats, at: int, rows: Floats, first: int, lanes: int) -> None:
    for lane in range(lanes if len(rows) else 0):
        for index in range(rows.shape[1]):
            rows[first + lane, index] = registers[np.uintp(at + index * WIDTH + lane)]
