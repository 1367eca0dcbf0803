"""How a grid is cut into tiles. The cut depends on the grid and the format only, never on the machine."""

import itertools
import math
from collections.abc import Sequence

Window = tuple[slice, ...]  # a tile's nodes along each axis

SIDE = 512
MOST_COLUMNS = 12  # features and results, above which tiles get half the side to stay small in memory


def tile_shape(counts: Sequence[int], columns: int, *, square: bool) -> tuple[int, ...]:
    """A run of the nodes in C order, as a table lists them; or a square in the last two axes, as rasters have."""
    side = SIDE if columns <= MOST_COLUMNS else SIDE // 2
    shape = [min(count, side) for count in counts[-2:]] if square and len(counts) > 1 else []
    for count in reversed(counts[: len(counts) - len(shape)]):
        shape.insert(0, min(count, max(side**2 // math.prod(shape), 1)))
    return tuple(shape)


def cut(counts: Sequence[int], shape: Sequence[int]) -> tuple[Window, ...]:
    parts = [
        [slice(start, min(start + size, count)) for start in range(0, count, size)]
        for count, size in zip(counts, shape, strict=True)
    ]
    return tuple(itertools.product(*parts))


def shape_of(window: Window) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in window)
