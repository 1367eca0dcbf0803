"""Finding the rows nearest to a point, in the metric of a covariance."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from splk_core.arrays import Floats, Indices
from splk_core.compiled import tree
from splk_core.cores import chunks, spread
from splk_core.matrices import transform

CHUNK_POINTS = 512
PARALLEL_ROWS = 30_000
# The most rows that an inexact search reads. Only in very many dimensions does one get that far.
MOST_READ = 65_536


class Found(NamedTuple):
    """Each point's neighbours, nearest last. Where there are too few, the first are -1 and infinitely far."""

    rows: Indices  # [q, k]
    squares: Floats  # [q, k], the squared distances that ranked them


class Finder:
    """A search tree over points [n, d], in which the distance from a to b is |metric (a - b)|."""

    def __init__(self, points: Floats, metric: Floats, cores: int = 1) -> None:
        self.metric = metric
        stretched = transform(points, metric)
        rows, size = stretched.shape
        capacity, inner = tree.LEAF, 1
        while 4 * capacity < rows:
            capacity, inner = 4 * capacity, 4 * inner + 1
        self._order, keys = np.arange(rows), np.empty(rows)

        def arrange(part: slice, until: int = tree.LEAF) -> None:
            tree.arrange(stretched, self._order, keys, part.start, part.stop, capacity, until)

        subtree = max(capacity // 4, tree.LEAF) if rows > PARALLEL_ROWS else rows
        arrange(slice(0, rows), subtree)
        spread(arrange, chunks(rows, subtree), cores)
        self._leaves = np.full((-(-rows // tree.LEAF), size + 1, tree.LEAF), np.inf)
        self._boxes = np.empty((inner, size, 2, 4))
        self._boxes[:, :, 0], self._boxes[:, :, 1] = np.inf, -np.inf
        tree.enclose(stretched, self._order, self._leaves, self._boxes)

    def __len__(self) -> int:
        return len(self._order)

    @property
    def order(self) -> Indices:
        """The rows in the order of the leaves, in which a row is followed by rows near it."""
        return self._order

    def nearest(
        self,
        points: Floats,
        count: int,
        *,
        before: Indices | None = None,
        skip: Indices | None = None,
        hidden: np.ndarray | None = None,
        exact: bool = False,
        cores: int = 1,
    ) -> Found:
        """For each point `count` rows: only rows `before` its own, not its `skip`, and none that is `hidden` [n]."""
        order = self._order if hidden is None else np.where(hidden[self._order], len(self), self._order)
        queries = transform(points, self.metric)
        limits = np.full(len(points), len(self._order)) if before is None else before
        skips = np.full(len(points), -1) if skip is None else skip
        found = Found(np.empty((len(points), count), np.intp), np.empty((len(points), count)))
        homes = np.empty(len(points), np.intp)
        tree.descend(self._boxes, queries, homes)
        sequence = np.argsort(homes)  # Queries that follow their neighbours find the tree in the cache.
        leaves = 4 * len(self._boxes) if exact or hidden is not None else MOST_READ // tree.LEAF

        def search(part: slice) -> None:
            tree.search(
                self._leaves, self._boxes, order, queries, limits, skips, sequence[part], leaves, *found
            )

        spread(search, chunks(len(points), CHUNK_POINTS), cores)
        return found


def earlier_ranges(
    points: Floats, finder: Finder, cores: int, first: int = 0, *, ratio: int = 3, smallest: int = 1000
) -> Iterator[tuple[Finder, range]]:
    """Cut the points from `first` on into ranges, each with a tree in which to find its points' nearest predecessors.

    In a tree of all the points, the search for an early one would pass over many later ones. So each tree ends with
    its range. The finder given holds all the points. Each further tree is `ratio` times smaller, until one has at
    most `smallest` points.
    """
    stop = len(points)
    while stop > first:
        start = max(stop // ratio if stop > smallest else 0, first)
        yield (
            finder if stop == len(points) else Finder(points[:stop], finder.metric, cores),
            range(start, stop),
        )
        stop = start
