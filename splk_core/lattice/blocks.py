"""Working through the chosen nodes of a lattice in square blocks, on several cores."""

from collections.abc import Callable

import numpy as np

from splk_core.arrays import Indices
from splk_core.cores import spread

SIDE = 16
CHUNK_NODES = 16_384
# The row and the column of each node of a block, along a Z curve.
_ROWS, _COLUMNS = (
    sum((np.arange(SIDE**2) >> (2 * bit + axis) & 1) << bit for bit in range(4)) for axis in (1, 0)
)


def spread_blocks(work: Callable[[Indices, Indices], None], chosen: np.ndarray, cores: int) -> None:
    """Call work with runs of whole blocks: their chosen nodes' flat indices, and their numbers along the Z curve."""
    rows, columns = chosen.shape
    padded = np.zeros((-(-rows // SIDE) * SIDE, -(-columns // SIDE) * SIDE), bool)
    padded[:rows, :columns] = chosen
    blocks = padded.reshape(len(padded) // SIDE, SIDE, -1, SIDE).swapaxes(1, 2)
    marks = blocks.reshape(-1, SIDE**2)
    counts = np.count_nonzero(marks, axis=1)
    occupied, total = np.flatnonzero(counts), counts.sum()
    if total == 0:
        return
    parts = max(-(-total // (CHUNK_NODES * cores)) * cores if total > CHUNK_NODES // 16 else 1, 1)
    cuts = np.flatnonzero(np.diff((np.cumsum(counts[occupied]) - 1) * parts // total)) + 1

    def work_on(run: Indices) -> None:
        numbers = np.flatnonzero(marks[run].take(_ROWS * SIDE + _COLUMNS, axis=1))
        row, column = np.divmod(run, blocks.shape[1])
        nodes = SIDE * (row * columns + column)[:, None] + (_ROWS * columns + _COLUMNS)
        work(nodes.take(numbers), numbers)

    spread(work_on, np.split(occupied, cuts), cores)
