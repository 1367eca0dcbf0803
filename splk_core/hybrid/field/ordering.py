"""Ordering nodes from coarse to fine, so that a node's nearest earlier ones screen it from all the others."""

import numpy as np

from splk_core.arrays import Floats, Indices
from splk_core.cores import chunks, spread
from splk_core.hybrid.neighbours import Finder, earlier_ranges

LEVEL_GROWTH = 1.5
CHUNK_NODES = 8192


def order_coarse_to_fine(
    points: Floats, distance_factors: Floats, whole: Finder, rng: np.random.Generator, cores: int
) -> Indices:
    """An approximate max-min order of points that come in random order. The finder `whole` holds them all.

    A point's scale is its distance to the nearest point before it, times its entry in `distance_factors` [n]. A
    factor below 1 moves it later. Points with a scale above any length are at least that far apart, and leave few
    holes much larger. Within a level of scales, near points follow each other, so that every later pass over the
    nodes finds their parents in the processor's cache.
    """
    scale = np.empty(len(points))
    for finder, span in earlier_ranges(points, whole, cores):
        _measure(points, finder, finder.order[finder.order >= span.start], scale, cores)
    # On a grid the seed breaks the ties, not rounding.
    scale *= distance_factors**2 * (1 + 1e-3 * rng.random(len(points)))
    level = np.empty(len(points), np.int16)
    level[np.argsort(-scale, kind="stable")] = np.log(np.arange(1, len(points) + 1)) / np.log(LEVEL_GROWTH)
    return whole.order[np.argsort(level[whole.order], kind="stable")]


def _measure(points: Floats, finder: Finder, rows: Indices, scale: Floats, cores: int) -> None:
    def measure(part: slice) -> None:
        scale[rows[part]] = finder.nearest(points[rows[part]], 1, before=rows[part]).squares[:, 0]

    spread(measure, chunks(len(rows), CHUNK_NODES), cores)
