"""Kriging groups of points that lie close together, a register at a time, in either precision.

The semivariances among a group's candidates are computed once. Each point then ranks the candidates, copies its own
system from that table, and solves it.
"""

import numpy as np

from splk_core.arrays import Floats, Indices
from splk_core.compiled.candidates import (
    PLACE,
    choose,
    copy_records,
    copy_systems,
    rank,
    tabulate,
)
from splk_core.compiled.deflation import NUGGET, RESULTS, SILL, fade, finish, split_covariance
from splk_core.compiled.lanes import (
    compiled,
    count_lanes,
    fma,
    load,
    store,
    subroutine,
    zero_lanes,
)
from splk_core.compiled.systems import factor


@compiled
def enclose_groups(
    points: Floats, metric: Floats, nodes: Indices, bounds: Indices, centres: Floats, radii: Floats
) -> None:
    """Fill centres [g, d] and radii [g] in the metric. Group i is points[nodes[bounds[i] : bounds[i + 1]]]."""
    for group in range(len(radii)):
        members, greatest = nodes[bounds[group] : bounds[group + 1]], 0.0
        for axis in range(len(metric)):
            total = 0.0
            for node in members:
                total += points[node, axis]
            centres[group, axis] = total / len(members)
        for node in members:
            square = 0.0
            for axis in range(len(metric)):
                step = 0.0
                for other in range(len(metric)):
                    step += metric[axis, other] * (points[node, other] - centres[group, other])
                square += step * step
            greatest = max(greatest, square)
        radii[group] = np.sqrt(greatest)


@compiled
def krige_groups(
    table: Floats,
    summary: Floats,
    metric: Floats,
    kernels: Indices,
    neighbours: int,
    groups: Indices,
    centres: Floats,
    candidates: Indices,
    parameters: Floats,
    nodes: Indices,
    points: Floats,
    shares: Floats,
    changes: Floats,
    results: Floats,
    done: np.ndarray,
) -> None:
    """Fill results [RESULTS, q] and set done [q], for those points [q, d] that the parameters' precision can solve.

    groups [g, 3] holds where each starts and stops in `nodes`, and how many of its candidates [g, m], nearest first,
    count. parameters is [g, 2, P], as splk_core.compiled.semivariance takes them. Each point's lie its share [q] of
    the drift from there; over a whole drift the covariance changes by its group's changes [g]. With an empty summary,
    it is ordinary kriging and no neighbour fades.
    """
    lanes, size, most = count_lanes(parameters), len(metric), candidates.shape[1]
    k, width = neighbours + neighbours % 2, (PLACE + size + 1) // 2 * 2
    span = max(k * lanes, (most + lanes) // lanes * lanes)
    records, ranked = _zeros(most, width, parameters), _zeros(most, size + 1, parameters)
    places, work = _zeros(size, span, parameters), _zeros(4 + size, span, parameters)
    pairs, keys = _zeros(1, 2 * most * most, parameters)[0], _zeros(most, lanes, parameters)
    here, queries = _zeros(size + 1, lanes, parameters), _zeros(size, lanes, parameters)
    local, terms = _zeros(k * width, lanes, parameters), _zeros(3, k * lanes, parameters)
    matrix, found = _zeros(1, (k + 8) * (k + 1) * lanes, parameters)[0], _zeros(RESULTS, lanes, parameters)
    offsets = np.zeros((3, k * lanes), np.uint32)
    for group in range(len(groups)):
        start, stop, count, own = groups[group, 0], groups[group, 1], groups[group, 2], parameters[group]
        rows, centre, mask = candidates[group, :count], centres[group], 1
        while mask < count - 1:
            mask = 2 * mask + 1
        sill = drift = 0.0
        for index in range(1, own.shape[1], size + 2):
            sill, drift = sill + own[0, index], drift + own[0, index] * own[1, index]
        copy_records(table, summary, metric, rows, centre, records, ranked)
        tabulate(table, rows, records, kernels, own, (sill, drift), places, work, pairs)
        for first in range(start, stop, lanes):
            batch = nodes[first : min(first + lanes, stop)]
            _place(points, shares, batch, centre, metric, here, queries)
            share = load(here, size * lanes)
            store(found, SILL * lanes, fma(share, drift, sill))
            store(found, NUGGET * lanes, fma(share, own[0, 0] * own[1, 0], own[0, 0]))
            rank(ranked, count, mask, queries, neighbours + 1, keys)
            choose(records, count, mask, keys, offsets, local)
            slack = split_covariance(local, here, kernels, own, found, work, terms, matrix)
            copy_systems(pairs, offsets, here[size], terms, matrix)
            fade(keys, local, neighbours, len(summary) > 0, terms, matrix)
            factor(matrix, k + 1, k, 0, k + 3)
            excess = share * share * (changes[group] ** 2 / 2)
            sound = finish(
                keys, mask, local, neighbours, len(summary) > 0, slack, excess, terms, matrix, found
            )
            if sound == 0:  # The rest of the group would hardly fare better.
                break
            _hand_back(found, sound, batch, results, done)


@compiled
def _zeros(rows: int, columns: int, like: Floats) -> Floats:
    """Zeros in the precision of another array, which start on a cache line."""
    block = np.zeros(rows * columns + 16, like.dtype)
    skip = (64 - np.intp(block.ctypes.data) % 64) % 64 // block.itemsize
    return block[skip : skip + rows * columns].reshape(rows, columns)


@subroutine
def _place(
    points: Floats,
    shares: Floats,
    batch: Indices,
    centre: Floats,
    metric: Floats,
    here: Floats,
    queries: Floats,
) -> None:
    """Fill here [d + 1, lanes] with the points and their shares, and queries with the points in the metric."""
    lanes, size = count_lanes(here), len(metric)
    for lane in range(lanes):
        node = batch[min(lane, len(batch) - 1)]
        here[size, lane] = shares[node]
        for axis in range(size):
            here[axis, lane] = points[node, axis] - centre[axis]
    for axis in range(size):
        query = zero_lanes(here)
        for other in range(size):
            query = fma(load(here, other * lanes), metric[axis, other], query)
        store(queries, axis * lanes, query)


@subroutine
def _hand_back(found: Floats, sound: int, batch: Indices, results: Floats, done: np.ndarray) -> None:
    for lane in range(len(batch)):
        if sound >> lane & 1:
            node = np.uintp(batch[lane])
            done[node] = True
            for row in range(RESULTS):
                results[row, node] = found[row, lane]
