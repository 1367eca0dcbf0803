"""How finely an area must be divided into points, for their mean to stand for its own.

The points must resolve the map, which has detail down to the spacing of the data, and the errors, which have detail
down to the range. Far from the data and within a range, a few points are enough.
"""

from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from splk_core.arrays import Floats, Indices
from splk_core.cores import chunks, count_cores, spread
from splk_core.hybrid.moving import MovingWindow
from splk_core.joint.posterior import window_of
from splk_core.matrices import transform

if TYPE_CHECKING:
    from splk_core.model import Model

# The steps of a box that is small beside the data's spacing and the range. A tiny one can do with fewer: the excess
# variance falls with the cube of the steps, which must be so many times those that its size alone asks for.
FEW_STEPS, STEPS_CUBED = 4, 32.0
NEIGHBOURS, STEPS_TO_NEIGHBOURS = 10, 3.4  # so many steps reach the farthest of so many nearest sites
ON_A_LINE = 5.0  # times as many, since there those sites are that much farther away
# A model of fewer sites can afford as many points as one of so many, and gets up to so many times the steps.
FEW_SITES, MOST_REFINEMENT = 2000, 3.0
STEPS_A_RANGE, MOST_FOR_RANGE = 3.0, 4096  # The second counts the points of a whole box.
MOST_POINTS = 2**20  # of a box
CHUNK_BOXES = 1024


def subdivide(
    model: "Model", lower: Floats, upper: Floats, *, fewest: int = FEW_STEPS, cores: int | None = None
) -> Indices:
    """Into how many equal steps [a, p] to cut each feature of the boxes from lower [a, p] to upper [a, p].

    Up to four features may differ between the two; the others get one step. Longitudes may pass 180.
    """
    steps, axes = np.ones(lower.shape, np.intp), np.flatnonzero((upper != lower).any(axis=0))
    window = window_of(model)

    def cut(part: slice) -> None:
        steps[part, axes] = _cut(model, window, lower[part], upper[part], axes, fewest)

    spread(cut, chunks(len(lower), CHUNK_BOXES) if len(axes) else [], count_cores(cores))
    return steps


def _cut(
    model: "Model", window: MovingWindow, lower: Floats, upper: Floats, axes: Indices, fewest: int
) -> Floats:
    """From three probes along each axis, which are a third of the box apart."""
    shares = np.zeros((3 ** len(axes), lower.shape[1]))
    shares[:, axes] = list(product([1 / 6, 1 / 2, 5 / 6], repeat=len(axes)))
    X = lower[:, None] + shares * (upper - lower)[:, None]
    probes = window.sites.locate(model._scaling.coordinates(X.reshape(-1, lower.shape[1])))
    squares = window.finder.nearest(probes, min(NEIGHBOURS, len(window.sites))).squares[:, 0]
    reach = np.sqrt(np.median(squares.reshape(len(lower), -1), axis=1))[:, None] + 1e-300

    def sides(metric: Floats) -> Floats:
        """The length [a, k] of each box along each axis."""
        points = transform(probes, metric).reshape(len(lower), *[3] * len(axes), -1)
        thirds = (np.linalg.norm(np.diff(points, axis=axis + 1), axis=-1) for axis in range(len(axes)))
        return 3 * np.column_stack([own.reshape(len(lower), -1).max(axis=1) for own in thirds])

    typical = window.local.form.covariance(np.median(window.local.thetas, axis=0))
    ranges = np.sum([term.sill / typical.sill * sides(term.metric) for term in typical.terms], axis=0)
    refinement = np.clip((FEW_SITES / len(window.sites)) ** (1 / max(len(axes), 2)), 1, MOST_REFINEMENT)
    refinement *= ON_A_LINE if len(axes) == 1 else 1
    for_sites = refinement * STEPS_TO_NEIGHBOURS * sides(window.metric) / reach
    for_range = STEPS_A_RANGE * ranges
    few = np.clip(np.cbrt(STEPS_CUBED * np.maximum(for_sites, for_range)), fewest, FEW_STEPS)
    few = np.where((upper > lower)[:, axes], few, 1.0)
    for_data = _at_most(np.hypot(for_sites, few), few, MOST_POINTS)
    return np.round(np.maximum(for_data, _at_most(for_range, few, MOST_FOR_RANGE)))


def _at_most(steps: Floats, fewest: Floats, most: int) -> Floats:
    """The steps [a, k], but at least the fewest, and shrunk alike until a box has about the most points."""
    steps = np.clip(steps, fewest, most)
    for _ in range(8):
        excess = np.maximum(steps.prod(axis=1, keepdims=True) / most, 1.0)
        steps = np.maximum(steps / excess ** (1 / steps.shape[1]), fewest)
    return steps
