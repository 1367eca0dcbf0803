"""The pairs of rows that lie within some distance: all of them, or a weighted sample that is fair at every lag.

A k-d tree cuts the rows into compact blocks, and each two blocks within reach of each other are a stratum. Every pair
of rows lies in one stratum, and a sampled pair has the weight 1 / its chance of being drawn (Horvitz and Thompson).
So weighted sums are unbiased on any layout, which sums over each row's nearest neighbours would not be.
"""

from dataclasses import dataclass

import numpy as np

from splk_core.arrays import Floats, Indices
from splk_core.compiled import tree

ALL_PAIRS = 13_000_000  # Up to so many are all taken: those of 5,000 rows.
SAMPLED_PAIRS = 2_500_000
BATCH_PAIRS = 65_536
SMALLEST_BLOCK = 16
ENOUGH_STRATA = 40_000
RINGS = 15


@dataclass(frozen=True, eq=False)
class Pairs:
    first: Indices  # [m]
    second: Indices  # [m]
    weights: Floats  # [m], how many pairs each stands for

    def take(self, index: Indices) -> "Pairs":
        return Pairs(self.first[index], self.second[index], self.weights[index])


@dataclass(frozen=True, eq=False)
class Strata:
    """Each stratum pairs the rows of one block with those of the same or a later one."""

    starts: Indices  # [s, 2], each block's first row
    sizes: Indices  # [s, 2]
    draws: Indices  # [s]

    def batches(self) -> list["Strata"]:
        """The same strata, in parts that are small enough for the processor's cache."""
        cuts = np.flatnonzero(np.diff(np.cumsum(self.draws) // BATCH_PAIRS)) + 1
        parts = (np.split(values, cuts) for values in (self.starts, self.sizes, self.draws))
        return [Strata(*part) for part in zip(*parts, strict=True)]

    def draw(self, rng: np.random.Generator) -> Pairs:
        """Number a stratum's pairs, cut the numbers into one run for each draw, and draw one from each run."""

        def each(values: Indices) -> Indices:
            return np.repeat(values, self.draws)

        run = np.arange(self.draws.sum()) - each(np.cumsum(self.draws) - self.draws)
        total, draws = each(self.sizes.prod(axis=1)), each(self.draws)
        start = run * total // draws
        length = (run + 1) * total // draws - start
        number = start + (rng.random(len(run)) * length).astype(np.intp)
        row, column = np.divmod(number, each(self.sizes[:, 1]))
        pairs = Pairs(each(self.starts[:, 0]) + row, each(self.starts[:, 1]) + column, length.astype(float))
        # Within a block, each pair counts once.
        return pairs.take(np.flatnonzero(pairs.first < pairs.second))


def tree_order(places: Floats) -> Indices:
    """An order of the rows in which every aligned block of SMALLEST_BLOCK * 2^k of them is a cell of a k-d tree."""
    order, capacity = np.arange(len(places)), SMALLEST_BLOCK
    while 4 * capacity < len(places):
        capacity *= 4
    tree.arrange(places, order, np.empty(len(places)), 0, len(places), capacity, SMALLEST_BLOCK)
    return order


def stratify(places: Floats, reach: float) -> Strata:
    """Strata that hold every pair at most `reach` apart, of places [n, d] in tree order."""
    boxes = _boxes(places)
    blocks: Indices = np.zeros((1, 2), np.intp)
    gaps = np.zeros(1)
    while len(boxes) > 1 and len(blocks) < ENOUGH_STRATA:
        boxes.pop()
        low, high = boxes[-1]
        blocks = (2 * blocks[:, None] + np.array([[0, 0], [0, 1], [1, 0], [1, 1]])).reshape(-1, 2)
        blocks = blocks[(blocks[:, 0] <= blocks[:, 1]) & (blocks[:, 1] < len(low))]
        one, other = blocks.T
        apart = np.maximum(low[one] - high[other], low[other] - high[one])
        gaps = np.linalg.norm(np.maximum(apart, 0), axis=1)
        blocks, gaps = blocks[gaps <= reach], gaps[gaps <= reach]
    size = SMALLEST_BLOCK << (len(boxes) - 1)
    sizes = np.minimum(len(places) - size * blocks, size)
    rings = np.where(blocks[:, 0] == blocks[:, 1], 0, 1 + np.ceil(RINGS * gaps / reach).astype(np.intp))
    return Strata(size * blocks, sizes, _allot(sizes.prod(axis=1), rings))


def _boxes(places: Floats) -> list[tuple[Floats, Floats]]:
    """The blocks' lower and upper corners, from the smallest blocks to the one that holds all rows."""
    boxes: list[tuple[Floats, Floats]] = []
    low, high, step = places, places, SMALLEST_BLOCK
    while not boxes or len(low) > 1:
        starts = np.arange(0, len(low), step)
        low, high, step = np.minimum.reduceat(low, starts), np.maximum.reduceat(high, starts), 2
        boxes.append((low, high))
    return boxes


def _allot(totals: Indices, rings: Indices) -> Indices:
    """Half the draws follow the strata's sizes. The rest go equally to each ring of distance, however rare it is."""
    if totals.sum() <= ALL_PAIRS:
        return totals
    in_ring = np.bincount(rings, totals)
    share = totals / totals.sum() + totals / in_ring[rings] / np.count_nonzero(in_ring)
    return np.minimum(np.ceil(SAMPLED_PAIRS / 2 * share).astype(np.intp), totals)
