"""The short list of sites that holds the neighbours of a whole group of points, and each point's choice from it.

Places are measured from the group's centre. Arrays of lanes are [..., lanes], in either precision.
"""

import numpy as np

from splk_core.arrays import Floats, Indices
from splk_core.compiled.indexing import load_offsets, load_pairs, store_tags, tag
from splk_core.compiled.lanes import (
    WIDTH,
    count_lanes,
    fma,
    load,
    load_width,
    mask_at_most,
    maximum,
    minimum,
    store,
    subroutine,
    zero_lanes,
)
from splk_core.compiled.semivariance import measure_semivariances
from splk_core.compiled.systems import MISFIT, NOISE, SHARE, STEADY, VALUE
from splk_core.compiled.tree import TIE_BREAK

# A candidate's record: its row of the field's summary, its value, its misfit and its d coordinates.
OWN_VALUE, OWN_MISFIT, PLACE = range(3, 6)


@subroutine
def copy_records(
    table: Floats,
    summary: Floats,
    metric: Floats,
    rows: Indices,
    centre: Floats,
    records: Floats,
    ranked: Floats,
) -> None:
    """Fill records, and ranked [m, d + 1] with the places in the search's metric and the tie-breaks of its tree."""
    size = len(metric)
    for slot in range(len(rows)):
        row = rows[slot]
        for column in range(OWN_VALUE if len(summary) else 0):
            records[slot, column] = summary[row, column]
        records[slot, OWN_VALUE] = table[row, size + VALUE]
        records[slot, OWN_MISFIT] = table[row, size + MISFIT]
        for axis in range(size):
            stretched = 0.0
            for other in range(size):
                stretched += metric[axis, other] * (table[row, other] - centre[other])
            records[slot, PLACE + axis], ranked[slot, axis] = table[row, axis] - centre[axis], stretched
        ranked[slot, size] = 1 + TIE_BREAK * (row * 2654435761 & 0xFFFFFFFF) / 2**32


@subroutine
def tabulate(
    table: Floats,
    rows: Indices,
    records: Floats,
    kernels: Indices,
    own: Floats,
    sills: tuple[float, float],
    places: Floats,
    work: Floats,
    pairs: Floats,
) -> None:
    """Fill pairs [m, m, 2] with the candidates' semivariances and their drifts. The diagonal is minus the noise."""
    lanes, size, count, span = count_lanes(work), len(places), len(rows), work.shape[1]
    for axis in range(size):
        for slot in range(count):
            places[axis, slot] = records[slot, PLACE + axis]
    for row in range(count):
        for axis in range(size):
            for at in range(0, count, lanes):
                store(
                    work,
                    (4 + axis) * span + at,
                    load(places, axis * places.shape[1] + at) - places[axis, row],
                )
        measure_semivariances(kernels, own, count, work)
        nugget = table[rows[row], size + SHARE] * own[0, 0]
        work[0, row] = -(STEADY * sills[0] + nugget + table[rows[row], size + NOISE])
        work[1, row] = -(STEADY * sills[1] + nugget * own[1, 0])
        line = pairs[2 * row * count :]
        for column in range(count):
            line[2 * column], line[2 * column + 1] = work[0, column], work[1, column]


@subroutine
def rank(ranked: Floats, count: int, mask: int, queries: Floats, wanted: int, keys: Floats) -> None:
    """Put each query's `wanted` least squared distances first in keys, ascending, tagged with their candidates.

    The candidates come nearly in order, which suits sorting by insertion.
    """
    lanes, size = count_lanes(keys), ranked.shape[1] - 1
    for slot in range(count):
        square = zero_lanes(keys) + 1e-30  # keeps a tagged zero from being a slow subnormal number
        for axis in range(size):
            step = load(queries, axis * lanes) - ranked[slot, axis]
            square = fma(step, step, square)
        store(keys, slot * lanes, tag(square * ranked[slot, size], mask, slot))
    for slot in range(1, count):
        key, at = load(keys, slot * lanes), min(slot, wanted) * lanes
        while at:
            before = load(keys, at - lanes)
            if mask_at_most(before, key) == (1 << lanes) - 1:
                break
            store(keys, at, maximum(before, key))
            key, at = minimum(before, key), at - lanes
        store(keys, at, key)


@subroutine
def choose(records: Floats, count: int, mask: int, keys: Floats, offsets: np.ndarray, local: Floats) -> None:
    """Fill local [k, width, lanes] with the neighbours' records, nearest last.

    offsets [3, k, lanes] gets where each one's record starts, and its row and its column in the table of pairs.
    """
    lanes, span, width = count_lanes(keys), offsets.shape[1], records.shape[1]
    for at in range(0, span, lanes):
        key = load(keys, span - lanes - at)
        store_tags(offsets, at, key, mask, width)
        store_tags(offsets, span + at, key, mask, 2 * count)
        store_tags(offsets, 2 * span + at, key, mask, 2)
    for at in range(0, span, lanes):
        for part in range(0, lanes, WIDTH):
            rows = load_offsets(offsets, at + part)
            for column in range(0, width, 2):
                left, right = load_pairs(records, rows, column)
                store(local, at * width + column * lanes + part, left)
                store(local, at * width + (column + 1) * lanes + part, right)


@subroutine
def copy_systems(pairs: Floats, offsets: np.ndarray, shares: Floats, terms: Floats, matrix: Floats) -> None:
    """Fill the matrix's first k rows with g_i + b_i h_j less the semivariance, for terms [3, k, lanes] = g, b, h."""
    lanes, span = count_lanes(matrix), offsets.shape[1]
    for row in range(0, span, lanes):
        line = row // lanes * (span + lanes)
        for part in range(0, lanes, WIDTH):
            rows, share = load_offsets(offsets, span + row + part), load_width(shares, part)
            g, b = load_width(terms, row + part), load_width(terms, span + row + part)
            for at in range(part, row + lanes, lanes):
                value, drift = load_pairs(pairs, rows, load_offsets(offsets, 2 * span + at))
                store(
                    matrix, line + at, fma(b, load_width(terms, 2 * span + at), g) - fma(drift, share, value)
                )
