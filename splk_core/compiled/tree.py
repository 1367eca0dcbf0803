"""A k-d tree with four children a node, so that one register measures the distance to all their boxes.

SciPy's tree cannot restrict a search to earlier rows, and lets rounding break the ties that a grid is full of.
Here each row's squared distance is stretched by its own fixed factor, less than 1 + TIE_BREAK.

The tree is implicit. Node i has the children 4 i + 1 to 4 i + 4, and the leaves, of LEAF rows each, follow the
inner nodes from left to right.
"""

from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from splk_core.arrays import Floats, Indices
from splk_core.compiled.lanes import (
    WIDTH,
    compiled,
    count_at_most,
    fma,
    inlined,
    load,
    load_four,
    mask_at_most,
    maximum,
    splat,
    store,
)

LEAF = 4 * WIDTH
TIE_BREAK = 1e-3
_BEYOND = 1e300


@compiled
def arrange(
    points: Floats, order: Indices, keys: Floats, start: int, stop: int, capacity: int, until: int
) -> None:
    """Sort order[start:stop], a node whose children hold `capacity` rows each, into subtrees of `until` rows."""
    pending = np.empty((128, 3), np.intp)
    pending[0, 0], pending[0, 1], pending[0, 2] = start, stop, capacity
    top = 1
    while top:
        top -= 1
        start, stop, capacity = pending[top, 0], pending[top, 1], pending[top, 2]
        if stop - start <= until:
            continue
        while stop - start <= capacity:
            capacity //= 4
        children = (stop - start + capacity - 1) // capacity
        middle = start + (children + 1) // 2 * capacity
        axis = _widest(points, order, start, stop)
        for at in range(start, stop):
            keys[at] = points[order[at], axis]
        _partition(keys, order, start, stop - 1, middle)
        pending[top, 0], pending[top, 1], pending[top, 2] = start, middle, capacity
        pending[top + 1, 0], pending[top + 1, 1], pending[top + 1, 2] = middle, stop, capacity
        top += 2


@inlined
def _widest(points: Floats, order: Indices, start: int, stop: int) -> int:
    """The axis of the largest variance, judged from a few rows."""
    stride = 1 + (stop - start) // 48
    best, best_spread = 0, -1.0
    for axis in range(points.shape[1]):
        origin = points[order[start], axis]
        count, linear, square = 0, 0.0, 0.0
        for at in range(start, stop, stride):
            step = points[order[at], axis] - origin
            count, linear, square = count + 1, linear + step, square + step * step
        if square - linear * linear / count > best_spread:
            best, best_spread = axis, square - linear * linear / count
    return best


@inlined
def _partition(keys: Floats, order: Indices, low: int, high: int, middle: int) -> None:
    """Hoare's selection: afterwards no key before `middle` is greater than any from there on."""
    state = low + high
    while low < high:
        state = (state * 1103515245 + 12345) & 0x7FFFFFFF
        a, b, c = keys[middle], keys[low + state % (high - low + 1)], keys[(low + high) // 2]
        pivot = max(min(a, b), min(max(a, b), c))
        left, right = low, high
        while left <= right:
            while keys[left] < pivot:
                left += 1
            while keys[right] > pivot:
                right -= 1
            if left <= right:
                keys[left], keys[right] = keys[right], keys[left]
                order[left], order[right] = order[right], order[left]
                left, right = left + 1, right - 1
        if right < middle:
            low = left
        if middle < left:
            high = right


@compiled
def enclose(points: Floats, order: Indices, leaves: Floats, boxes: Floats) -> None:
    """Fill leaves [leaves, d + 1, LEAF] with the rows and their tie-breaks, and boxes [inner nodes, d, 2, 4]."""
    size, inner = points.shape[1], len(boxes)
    for at in range(len(order)):
        leaf, slot = at // LEAF, at % LEAF
        parent, child = (inner + leaf - 1) // 4, (inner + leaf - 1) % 4
        leaves[leaf, size, slot] = 1 + TIE_BREAK * (order[at] * 2654435761 & 0xFFFFFFFF) / 2**32
        for axis in range(size):
            value = points[order[at], axis]
            leaves[leaf, axis, slot] = value
            boxes[parent, axis, 0, child] = min(boxes[parent, axis, 0, child], value)
            boxes[parent, axis, 1, child] = max(boxes[parent, axis, 1, child], value)
    for node in range(inner - 1, 0, -1):
        parent, child = (node - 1) // 4, (node - 1) % 4
        for axis in range(size):
            for below in range(4):
                low, high = boxes[node, axis, 0, below], boxes[node, axis, 1, below]
                boxes[parent, axis, 0, child] = min(boxes[parent, axis, 0, child], low)
                boxes[parent, axis, 1, child] = max(boxes[parent, axis, 1, child], high)


@compiled
def descend(boxes: Floats, queries: Floats, homes: Indices) -> None:
    """Fill homes [q] with the node that each query reaches by always entering the nearest box."""
    squares = np.empty(4)
    for query in range(len(queries)):
        node = 0
        while node < len(boxes):
            square = _reach(boxes, node, queries, query)
            store(squares, 0, square)
            least = min(squares[0], squares[1], squares[2], squares[3])
            node = 4 * node + 1 + trailing_zeros(mask_at_most(square, least) | 8)
        homes[query] = node


@compiled
def search(
    leaves: Floats,
    boxes: Floats,
    order: Indices,
    queries: Floats,
    limits: Indices,
    skips: Indices,
    sequence: Indices,
    most_leaves: int,
    found: Indices,
    distances: Floats,
) -> None:
    """Fill found [q, k], for each query in the sequence, with the nearest rows below its limit, bar its skip.

    distances [q, k] gets their stretched squared distances. A search that has read `most_leaves` settles for near rows.
    """
    size, inner, wanted = queries.shape[1], len(boxes), found.shape[1]
    room = wanted + max(wanted // 2, 8)
    squares, rows = np.empty(room + 2 * LEAF), np.empty(room + 2 * LEAF, np.intp)
    nodes, reaches = np.empty(128, np.intp), np.empty(128)
    spare, ranked = np.empty(LEAF), np.empty(2 * room, np.intp)
    for query in sequence:
        bound, count, top, visited = _BEYOND, 0, 1, 0
        nodes[0], reaches[0] = 0, 0.0
        while top and visited < most_leaves:
            top -= 1
            node = nodes[top]
            if reaches[top] >= bound:
                continue
            if node < inner:
                square = _reach(boxes, node, queries, query)
                store(spare, 0, square)
                # Push the children within the bound, farthest first: a child's place is its rank among them.
                within = count_at_most(square, bound)
                for child in range(4):
                    ahead = mask_at_most(square, spare[child]) & ~(
                        mask_at_most(spare[child], square) >> child << child
                    )
                    rank = (ahead & 1) + (ahead >> 1 & 1) + (ahead >> 2 & 1) + (ahead >> 3)
                    place = top + (within - 1 - rank & 3)
                    nodes[place], reaches[place] = 4 * node + 1 + child, spare[child]
                top += within
                continue

            visited += 1
            at = (node - inner) * (size + 1) * LEAF
            a = b = c = d = splat(0.0)
            for axis in range(size):
                here = queries[query, axis]
                e, f = load(leaves, at) - here, load(leaves, at + WIDTH) - here
                g, h = load(leaves, at + 2 * WIDTH) - here, load(leaves, at + 3 * WIDTH) - here
                a, b, c, d = fma(e, e, a), fma(f, f, b), fma(g, g, c), fma(h, h, d)
                at += LEAF
            near = 0
            for offset, lanes in ((0, a), (WIDTH, b), (2 * WIDTH, c), (3 * WIDTH, d)):
                stretched = lanes * load(leaves, at + offset)
                store(spare, offset, stretched)
                near |= mask_at_most(stretched, bound) << offset
            while near:
                slot = trailing_zeros(near)
                near &= near - 1
                row = order[(node - inner) * LEAF + slot]
                squares[count], rows[count] = spare[slot], row
                count += (row < limits[query]) & (row != skips[query])
            if count >= room or (count >= wanted and bound == _BEYOND):
                count, bound = _keep_nearest(squares, rows, count, wanted, wanted // 8)
        if count > wanted:
            count, bound = _keep_nearest(squares, rows, count, wanted, wanted // 8)
        # A row's rank is the number of others at most as far. Equal rows take the free places before that.
        store(squares, count, np.inf)
        for rank in range(count + wanted):
            ranked[rank] = -1
        for slot in range(count):
            rank = _count(squares, count, squares[slot]) - 1
            while ranked[rank] >= 0:
                rank -= 1
            ranked[rank] = slot
        for rank in range(wanted):
            slot = ranked[rank]
            found[query, wanted - 1 - rank] = rows[slot] if slot >= 0 else -1
            distances[query, wanted - 1 - rank] = squares[slot if slot >= 0 else count]


@inlined
def _reach(boxes: Floats, node: int, queries: Floats, query: int) -> Any:
    """The squared distances from a query to the boxes of a node's four children."""
    size = queries.shape[1]
    step = _outside(boxes, node * size * 8, queries[query, 0])
    square = step * step
    for axis in range(1, size):
        step = _outside(boxes, (node * size + axis) * 8, queries[query, axis])
        square = fma(step, step, square)
    return square


@inlined
def _outside(boxes: Floats, at: int, here: float) -> Any:
    return maximum(maximum(load_four(boxes, at) - here, here - load_four(boxes, at + 4)), 0.0)


@inlined
def _keep_nearest(squares: Floats, rows: Indices, count: int, wanted: int, slack: int) -> tuple[int, float]:
    """Keep from `wanted` to `wanted + slack` of the nearest candidates; return how many, and a bound on them.

    Searching for the bound by counting in registers beats a heap, whose every comparison is a branch to guess.
    """
    store(squares, count, np.inf)
    high = 0.0
    for at in range(count):
        high = max(high, squares[at])
    low, below, above = 0.0, _count(squares, count, 0.0), count
    if below >= wanted:
        low, high, below, above = -1.0, 0.0, 0, below
    turn = 0
    while above > wanted + slack and low >= 0:
        share = (wanted + slack / 2 - below) / (above - below) if turn < 3 else 0.5
        middle = low + (high - low) * share
        turn += 1
        if middle <= low or middle >= high:
            if turn > 3:
                break
            continue
        inside = _count(squares, count, middle)
        if inside >= wanted:
            high, above = middle, inside
        else:
            low, below = middle, inside
    ties = wanted + slack - below  # Only equal distances can leave too many: the first of them stay.
    kept = 0
    for at in range(count):
        square = squares[at]
        squares[kept], rows[kept] = square, rows[at]
        tied = (square > low) & (square <= high) & (ties > 0)
        ties -= tied
        kept += (square <= low) | tied
    return kept, high


@inlined
def _count(squares: Floats, count: int, bound: float) -> int:
    inside = 0
    for at in range(0, count, WIDTH):
        inside += count_at_most(load(squares, at), bound)
    return inside
