"""Vecchia's likelihood with its gradient and Fisher information, WIDTH rows at a time.

A row and its k neighbours have the covariance K = L L', the row last. With z = L^-1 y, u the last row of L^-1,
and a_j = L^-1 (dK / d theta_j) u, the row's conditional density has (Guinness 2021)

    -log p       = z_k^2 / 2 + log L_kk + constant
    its gradient = a_jk (1 + z_k^2) / 2 - z_k (a_j . z)
    information  = a_i . a_j - a_ik a_jk / 2.

The parameters theta_j are the log nugget, and then one for each row (term, i, j) of `wrt`: the term's log sill
if i is -1, and else the weight of step_i step_j in its h^2, where the steps are in the term's own metric.
"""

import numpy as np

from splk_core.arrays import Floats, Indices
from splk_core.compiled.correlation import correlate_with_slopes
from splk_core.compiled.lanes import (
    WIDTH,
    compiled,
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
from splk_core.compiled.systems import (
    COLUMNS,
    SHARE,
    STEADY,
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
def accumulate(
    table: Floats,
    systems: Indices,
    kernels: Indices,
    parameters: Floats,
    offset: float,
    wrt: Indices,
    gradient: Floats,
    information: Floats,
) -> float:
    """Add to gradient [P] and information [P, P], and return the negative log likelihood.

    systems [b, k + 1] lists each row after its neighbours, with k even. `offset` is the variance of the mean.
    """
    k, size, count, terms = systems.shape[1] - 1, table.shape[1] - COLUMNS, 1 + len(wrt), len(kernels)
    width, stride = size + COLUMNS, k + 1
    line, pairs, points = stride * WIDTH, k * (k + 1) // 2 * WIDTH, (size * stride + 4) * WIDTH
    local, own = aligned(stride * width * WIDTH), aligned(len(parameters) * WIDTH)
    stretched = aligned(terms * points)
    values, slopes = aligned(terms * pairs + 4 * WIDTH), aligned(terms * pairs)
    matrix, u, spare = aligned((k + count + 6) * line), aligned(line), aligned(2 * WIDTH)
    for index in range(len(parameters)):
        store(own, index * WIDTH, parameters[index])
    target, z, derivatives = k * line, (k + 1) * line, (k + 2) * line
    other = parameters[1 + (terms - 1) * (size + 2)] * (terms - 1)
    sills, result = parameters[1] + other + offset, 0.0
    for first in range(0, len(systems), WIDTH):
        gather(table, systems, first, local)
        for term in range(terms):
            stretch(local, stride, size, own, term, stretched[term * points :])
            measure(stretched[term * points :], stride, size, values[term * pairs :])
            correlate_with_slopes(kernels[term], values[term * pairs :], slopes[term * pairs :], pairs)
        fill(matrix, stride, values, (terms - 1) * pairs, parameters[1], other, offset)
        set_diagonal(matrix, stride, local, stride, size, splat(sills), load(own, 0))
        for slot in range(k):
            store(matrix, z + slot * WIDTH, load(local, (slot * width + size + VALUE) * WIDTH))
        factor(matrix, stride, k, 0, k + 2)

        variance = maximum(
            load(matrix, target + k * WIDTH) - dot(matrix, target, matrix, target, k), sills * STEADY
        )
        precision = 1.0 / sqrt(variance)
        z_k = (
            load(local, (k * width + size + VALUE) * WIDTH) - dot(matrix, target, matrix, z, k)
        ) * precision
        _last_row(matrix, stride, precision, u)

        for slot in range(stride):
            share = load(local, (slot * width + size + SHARE) * WIDTH) * parameters[0]
            store(matrix, derivatives + slot * WIDTH, share * load(u, slot * WIDTH))
        for index in range(1, count):
            term, i, j = wrt[index - 1, 0], wrt[index - 1, 1], wrt[index - 1, 2]
            out, sill = derivatives + index * line, parameters[1 + term * (size + 2)]
            if i < 0:
                _by_sill(values, term * pairs, sill, u, line, matrix, out)
            else:
                own_points = term * points
                _by_metric(
                    slopes,
                    term * pairs,
                    sill,
                    stretched,
                    own_points + i * line,
                    own_points + j * line,
                    u,
                    line,
                    matrix,
                    out,
                )
        for index in range(count):
            at = derivatives + index * line
            store(
                matrix, at + k * WIDTH, fma(load(matrix, at + k * WIDTH), precision, dot(matrix, at, u, 0, k))
            )
        factor(matrix, stride, k, k + 2, k + 2 + count)

        store(spare, 0, variance)
        store(spare, WIDTH, z_k)
        for lane in range(WIDTH):
            real = first + lane < len(systems)
            result += real * (np.log(2 * np.pi * spare[lane]) + spare[WIDTH + lane] ** 2) / 2
            spare[lane] = real
        present = load(spare, 0)
        for i in range(count):
            a_i = derivatives + i * line
            half = load(matrix, a_i + k * WIDTH) * 0.5
            gradient[i] += total((half * (1.0 - z_k * z_k) - z_k * dot(matrix, a_i, matrix, z, k)) * present)
            for j in range(i + 1):
                a_j = derivatives + j * line
                information[i, j] += total(
                    fma(half, load(matrix, a_j + k * WIDTH), dot(matrix, a_i, matrix, a_j, k)) * present
                )
                information[j, i] = information[i, j]
    return result


@inlined
def _last_row(matrix: Floats, stride: int, precision: object, u: Floats) -> None:
    """u = L'^-1 e_k, by back substitution."""
    k = stride - 1
    for slot in range(k):
        store(u, slot * WIDTH, negate(load(matrix, (k * stride + slot) * WIDTH)) * precision)
    store(u, k * WIDTH, precision)
    substitute(matrix, stride, u, 0)


@inlined
def _by_sill(values: Floats, pair: int, sill: float, u: Floats, line: int, matrix: Floats, out: int) -> None:
    """Write (the term's covariance) u into the matrix's row at `out`."""
    for row in range(0, line, WIDTH):
        own = load(u, row)
        weight = own * sill
        for at in range(0, row, WIDTH):
            entry = load(values, pair + at)
            own = fma(entry, load(u, at), own)
            store(matrix, out + at, fma(entry, weight, load(matrix, out + at)))
        store(matrix, out + row, own * sill)
        pair += row


@inlined
def _by_metric(
    slopes: Floats,
    pair: int,
    sill: float,
    stretched: Floats,
    i: int,
    j: int,
    u: Floats,
    line: int,
    matrix: Floats,
    out: int,
) -> None:
    """Write (sill * slope * step_i * step_j) u into the matrix's row at `out`."""
    for row in range(0, line, WIDTH):
        own, weight = splat(0.0), load(u, row) * sill
        here, there = load(stretched, i + row), load(stretched, j + row)
        for at in range(0, row, WIDTH):
            entry = (
                (load(stretched, i + at) - here) * (load(stretched, j + at) - there) * load(slopes, pair + at)
            )
            own = fma(entry, load(u, at), own)
            store(matrix, out + at, fma(entry, weight, load(matrix, out + at)))
        store(matrix, out + row, own * sill)
        pair += row
