"""Finding the rows nearest to a point, in the metric of a covariance."""

import numpy as np

from splk_core.arrays import Floats, Indices
from splk_core.compiled import tree
from splk_core.cores import chunks, spread
from splk_core.matrices import transform

CHUNK_POINTS = 512
PARALLEL_ROWS = 30_000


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

    def nearest(
        self,
        points: Floats,
        count: int,
        *,
        before: Indices | None = None,
        skip: Indices | None = None,
        cores: int = 1,
    ) -> Indices:
        """For each point `count` rows, nearest last, after any -1: only rows `before` its own, and not its `skip`."""
        queries = transform(points, self.metric)
        limits = np.full(len(points), len(self._order)) if before is None else before
        skips = np.full(len(points), -1) if skip is None else skip
        found = np.empty((len(points), count), np.intp)
        homes = np.empty(len(points), np.intp)
        tree.descend(self._boxes, queries, homes)
        sequence = np.argsort(homes)  # Queries that follow their neighbours find the tree in the cache.

        def search(part: slice) -> None:
            tree.search(self._leaves, self._boxes, self._order, queries, limits, skips, sequence[part], found)

        spread(search, chunks(len(points), CHUNK_POINTS), cores)
        return found
