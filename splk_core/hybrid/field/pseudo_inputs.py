"""Pseudo-inputs in the empty space among the sites, so that a point's nearest nodes surround it.

Between two tracks, a point's nearest sites all lie on the nearer one. Pseudo-inputs whose spacing grows with their
distance from the data carry both sides to it. They are the centres of the empty cells of a quadtree or an octree.
"""

from collections.abc import Callable
from itertools import product

import numpy as np

from splk_core.arrays import Floats
from splk_core.cores import chunks, spread
from splk_core.hybrid.neighbours import Finder
from splk_core.matrices import transform
from splk_core.scaling import Scaling

# A cell is halved if a crowd of sites lies within so many of its widths from its centre, in one, two and three
# dimensions. Less than 2 leaves faint creases on a map, but in space it would take too many pseudo-inputs.
REACHES = (2.0, 2.0, 1.2)
CLEARANCE = 0.45  # It is empty if no site lies within this share of that reach.
CROWD = 16  # sites for each width of that reach
MARGIN = 0.15  # of the sites' extent, that is filled around them
SHAKE = 0.01  # of a cell's width
MOST_HALVINGS = 24
CHUNK_CELLS = 4096


def place_pseudo_inputs(
    points: Floats,
    finder: Finder,
    scaling: Scaling,
    density: float,
    most: int,
    rng: np.random.Generator,
    cores: int,
) -> Floats:
    """Up to about `most` points [m, d], for the sites' points and a finder over them. Cells are cubes in its metric."""
    size = points.shape[1]
    if size - bool(scaling.sphere) > len(REACHES):  # Nearly all space is empty then, and cannot be filled.
        return np.empty((0, size))
    reach = REACHES[size - bool(scaling.sphere) - 1]
    crowd = int(np.clip(CROWD * reach / np.sqrt(density), 4, 200))
    confine, inverse = _confiner(points, scaling), np.linalg.inv(finder.metric)
    corners = transform(np.array(list(product((-0.5, 0.5), repeat=size))), inverse)
    extent = np.array([np.ptp(column) for column in transform(points, finder.metric).T]).max()
    width = 3 * extent
    # The data's middle is always a sixth of a width from a cell's centre, so flat data lie in one layer of cells.
    middle = np.array([column.min() + column.max() for column in points.T]) / 2
    centres, placed = middle + corners[-1:] * width / 3, [np.empty((0, size))]

    def survey(centres: Floats) -> tuple[Floats, Floats, Floats]:
        """The cells to halve; the pseudo-inputs of the others; and those of the first, should halving stop here."""
        inside = confine(centres)
        outside = np.linalg.norm(transform(inside - centres, finder.metric), axis=1) / width
        near = outside < np.sqrt(size) / 2
        squares = finder.nearest(inside[near], crowd).squares / width**2
        crowded = squares[:, 0] < reach**2
        empty = (squares[:, -1] > (CLEARANCE * reach) ** 2) & (outside[near] < 0.5)
        return centres[near][crowded], inside[near][empty & ~crowded], inside[near][empty & crowded]

    undivided = placed[0]
    for _ in range(MOST_HALVINGS if extent > 0 else 0):
        width /= 2
        centres = (centres[:, None] + corners * width).reshape(-1, size)
        parts = spread(survey, [centres[part] for part in chunks(len(centres), CHUNK_CELLS)], cores)
        centres, leaves, divided = map(np.concatenate, zip(*parts, strict=True))
        # A lattice is full of ties. A slight shake lets the seed break them, not rounding.
        leaves, divided = (
            inputs + SHAKE * width * rng.normal(size=inputs.shape) @ inverse.T for inputs in (leaves, divided)
        )
        if sum(map(len, (*placed, leaves, divided))) > most:
            break
        placed.append(leaves)
        undivided = divided
        if len(centres) == 0:
            break
    return np.concatenate([*placed, undivided])


def _confiner(points: Floats, scaling: Scaling) -> Callable[[Floats], Floats]:
    """A function that moves points to where predictions are asked for: near the sites' box, and on the sphere."""
    low, high = np.array([(column.min(), column.max()) for column in points.T]).T
    low, high = low - MARGIN * (high - low), high + MARGIN * (high - low)

    def confine(centres: Floats) -> Floats:
        inside = np.clip(centres, low, high)
        return scaling.onto_sphere(inside) if scaling.sphere else inside

    return confine
