"""Sweeps over a sparse Gaussian field, LANES of them side by side:

    f_i = sum_s weights[s] f[parents[s]] + deviations[i] e_i,    s from starts[i] to starts[i + 1].

Parents come before their node; one that is the node itself has the weight 0. `fields` is [n, LANES].
"""

import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros

from splk_core.arrays import Floats, Indices, Parents
from splk_core.compiled.lanes import WIDTH, compiled, fma, inlined, load, mask_at_most, store
from splk_core.compiled.systems import aligned

LANES = 16  # on every processor, so that a seed gives the same shocks on all of them
_ONE, _GOLDEN = np.uint64(1), np.uint64(0x9E3779B97F4A7C15)


@compiled
def mark_ancestors(parents: Parents, marks: np.ndarray) -> None:
    """Mark all that the marked nodes descend from. Here parents is [n, m]."""
    for node in range(len(parents) - 1, -1, -1):
        if marks[node]:
            for slot in range(parents.shape[1]):
                marks[parents[node, slot]] = True


@compiled
def shock(keys: Indices, deviations: Floats, salt: np.uint64, normals: np.ndarray, fields: Floats) -> None:
    """Fill fields with deviations[i] e_i, picked from 65,536 normals by the SplitMix64 hash of salt and keys[i]."""
    for node in range(len(keys)):
        for first in range(0, LANES, 4):
            bits = salt + np.uint64(keys[node] * LANES + first) * _GOLDEN
            bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
            bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
            bits ^= bits >> np.uint64(31)
            for lane in range(4):
                pick = (bits >> np.uint64(16 * lane)) & np.uint64(0xFFFF)
                fields[node, first + lane] = deviations[node] * normals[pick]


@compiled
def push(starts: Indices, parents: Parents, weights: Floats, fields: Floats) -> None:
    """Replace fields with (I - W)^-1 fields: each node inherits from its parents."""
    for node in range(len(fields)):
        for lane in range(0, LANES, 2 * WIDTH):
            here = node * LANES + lane
            a, b = load(fields, here), load(fields, here + WIDTH)
            for slot in range(np.uintp(starts[node]), np.uintp(starts[node + 1])):
                at = np.intp(parents[slot]) * LANES + lane
                a, b = (
                    fma(load(fields, at), weights[slot], a),
                    fma(load(fields, at + WIDTH), weights[slot], b),
                )
            store(fields, here, a)
            store(fields, here + WIDTH, b)


@compiled
def pull(starts: Indices, parents: Parents, weights: Floats, fields: Floats) -> None:
    """Replace fields with (I - W)'^-1 fields: each node hands its share back to its parents."""
    for node in range(len(fields) - 1, -1, -1):
        for lane in range(0, LANES, 2 * WIDTH):
            a, b = load(fields, node * LANES + lane), load(fields, node * LANES + lane + WIDTH)
            for slot in range(np.uintp(starts[node]), np.uintp(starts[node + 1])):
                at = np.intp(parents[slot]) * LANES + lane
                store(fields, at, fma(a, weights[slot], load(fields, at)))
                store(fields, at + WIDTH, fma(b, weights[slot], load(fields, at + WIDTH)))


@compiled
def measure_sums(
    starts: Indices,
    parents: Parents,
    weights: Floats,
    deviations: Floats,
    sizes: Floats,
    ends: Indices,
    nodes: Indices,
    shares: Floats,
    negligible: Floats,
    variances: Floats,
) -> None:
    """Fill variances [q] with those of the sums of shares[s] f[nodes[s]], with s from ends[j] to ends[j + 1].

    It is `pull` over the nodes that LANES sums reach, so it is quickest if sums that follow each other lie near each
    other. sizes [n] are the nodes' rough variances. A node hands nothing back if, in each lane, its share of that is
    at most negligible [q].
    """
    count = len(deviations)
    # A node that waits for its turn has a bit in `waiting`, whose words have a bit in `words`, and a row in `held`.
    waiting, words = np.zeros(count // 64 + 1, np.uint64), np.zeros(count // 4096 + 1, np.uint64)
    rows, block = np.zeros(count, np.uint32), np.empty((count + 2) * LANES)
    held = block[(8 - np.intp(block.ctypes.data) // 8 % 8) % 8 :]
    sums, bounds = aligned(LANES), aligned(LANES)
    for first in range(0, len(variances), LANES):
        lanes, used = min(LANES, len(variances) - first), 0
        for lane in range(LANES):
            sums[lane], bounds[lane] = 0.0, negligible[first + min(lane, lanes - 1)]
        for lane in range(lanes):
            for slot in range(ends[first + lane], ends[first + lane + 1]):
                if rows[nodes[slot]] == 0:
                    used += 1
                    _enter(nodes[slot], used, rows, held, waiting, words)
                held[np.intp(rows[nodes[slot]]) * LANES + lane] += shares[slot]
        top = len(words) - 1
        while top >= 0:
            if words[top] == 0:
                top -= 1
                continue
            word = top * 64 + 63 - np.intp(leading_zeros(words[top]))
            node = word * 64 + 63 - np.intp(leading_zeros(waiting[word]))
            here, small = np.intp(rows[node]) * LANES, 2**WIDTH - 1
            for lane in range(0, LANES, WIDTH):
                square = load(held, here + lane) * load(held, here + lane)
                store(sums, lane, fma(square, deviations[node] ** 2, load(sums, lane)))
                small &= mask_at_most(square * sizes[node], load(bounds, lane))
            for lane in range(0, LANES if small != 2**WIDTH - 1 else 0, 2 * WIDTH):
                a, b = load(held, here + lane), load(held, here + lane + WIDTH)
                for slot in range(np.uintp(starts[node]), np.uintp(starts[node + 1])):
                    parent = parents[slot]
                    if rows[parent] == 0:
                        used += 1
                        _enter(np.intp(parent), used, rows, held, waiting, words)
                    at = np.intp(rows[parent]) * LANES + lane
                    store(held, at, fma(a, weights[slot], load(held, at)))
                    store(held, at + WIDTH, fma(b, weights[slot], load(held, at + WIDTH)))
            rows[node] = 0
            waiting[word] ^= _ONE << np.uint64(node & 63)
            words[top] ^= np.uint64(waiting[word] == 0) << np.uint64(word & 63)
        for lane in range(lanes):
            variances[first + lane] = sums[lane]


@inlined
def _enter(node: int, row: int, rows: Parents, held: Floats, waiting: np.ndarray, words: np.ndarray) -> None:
    rows[np.uintp(node)] = row
    for lane in range(0, LANES, WIDTH):
        store(held, row * LANES + lane, 0.0)
    waiting[np.uintp(node >> 6)] |= _ONE << np.uint64(node & 63)
    words[np.uintp(node >> 12)] |= _ONE << np.uint64(node >> 6 & 63)


@compiled
def collect(fields: Floats, nodes: Indices, scales: Floats, values: Floats) -> None:
    """Fill values [LANES, q] with the fields at the nodes [q], times the scales [q]."""
    for first in range(0, len(nodes), 64):
        for lane in range(LANES):
            for point in range(np.uintp(first), np.uintp(min(first + 64, len(nodes)))):
                values[lane, point] = fields[np.uintp(nodes[point]), lane] * scales[point]


@compiled
def interpolate(table: Floats, reach: float, z: Floats, values: Floats) -> None:
    """Fill values [k, q] with each point's function of z [k, q], given in table [q, m] from -reach to reach."""
    last = table.shape[1] - 1
    for first in range(0, len(table), 64):
        for lane in range(len(z)):
            for point in range(np.uintp(first), np.uintp(min(first + 64, len(table)))):
                where = (z[lane, point] + reach) * (last / (2 * reach))
                knot = min(max(np.intp(where), 0), last - 1)
                below = table[point, np.uintp(knot)]
                values[lane, point] = below + (where - knot) * (table[point, np.uintp(knot + 1)] - below)
