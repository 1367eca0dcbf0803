"""Kriging each point from its own neighbours with its own parameters, WIDTH points at a time."""

from splk_core.arrays import Floats, Indices
from splk_core.compiled.correlation import correlate
from splk_core.compiled.lanes import WIDTH, compiled, fma, load, splat, store
from splk_core.compiled.systems import (
    COLUMNS,
    SURFACE,
    VALUE,
    aligned,
    dot,
    factor,
    fill,
    gather,
    measure,
    set_diagonal,
    stretch,
)


@compiled
def krige(
    table: Floats,
    neighbours: Indices,
    points: Floats,
    kernels: Indices,
    parameters: Floats,
    emphasis: Floats,
    products: Floats,
) -> None:
    """Fill products [q, 19], from which all that kriging needs follows.

    With K = L L' among a point's neighbours, the first 16 are the dot products among L^-1 of (the covariance with
    the point, the values, the surface, ones). The last 3 are those among the values' and the surface's alone,
    weighted by emphasis [k]. neighbours is [q, k] with k even, points [q, d], and parameters [q, P].
    """
    k, size, count = neighbours.shape[1], points.shape[1], parameters.shape[1]
    width, stride = size + COLUMNS, k + 1
    line, pairs = stride * WIDTH, k * (k + 1) // 2 * WIDTH
    local, own = aligned((k + 1) * width * WIDTH), aligned(count * WIDTH)
    stretched, values = aligned((size * (k + 1) + 4) * WIDTH), aligned(2 * pairs + 4 * WIDTH)
    matrix, spare = aligned((k + 8) * line), aligned(19 * WIDTH)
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
        for slot in range(k):
            at = (slot * width + size) * WIDTH
            store(matrix, (k + 1) * line + slot * WIDTH, load(local, at + VALUE * WIDTH))
            store(matrix, (k + 2) * line + slot * WIDTH, load(local, at + SURFACE * WIDTH))
            store(matrix, (k + 3) * line + slot * WIDTH, 1.0)
        factor(matrix, stride, k, 0, k + 4)

        for u in range(4):
            for v in range(u + 1):
                product = dot(matrix, (k + u) * line, matrix, (k + v) * line, k)
                store(spare, (4 * u + v) * WIDTH, product)
                store(spare, (4 * v + u) * WIDTH, product)
        a = b = c = splat(0.0)
        for slot in range(k):
            value, surface = (
                load(matrix, (k + 1) * line + slot * WIDTH),
                load(matrix, (k + 2) * line + slot * WIDTH),
            )
            weighted = value * emphasis[slot]
            a, b, c = (
                fma(weighted, value, a),
                fma(weighted, surface, b),
                fma(surface * emphasis[slot], surface, c),
            )
        store(spare, 16 * WIDTH, a)
        store(spare, 17 * WIDTH, b)
        store(spare, 18 * WIDTH, c)
        for lane in range(min(WIDTH, len(points) - first)):
            for index in range(19):
                products[first + lane, index] = spare[index * WIDTH + lane]
