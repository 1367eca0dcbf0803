"""Finding the legs of a survey: runs of consecutive rows along a track, a pass or a hole.

Rows of one leg often share an error, such as a sensor's offset. While any of the leg is left in, it gives that away.
"""

import numpy as np

from splk_core.arrays import Floats, Indices
from splk_core.hybrid.neighbours import Finder
from splk_core.hybrid.validation.holdouts import GAP_POOL
from splk_core.hybrid.validation.maps import spread_within
from splk_core.scaling import Scaling

SPARSENESS = 0.6  # On a full grid, the median place is 0.4 steps from a row. Between tracks it is farther.
TURN = 1.5  # A leg ends where the step from row to row changes by so many median steps.
FEWEST_LEGS, MOST_LEGS = 4, 200


def find_legs(rows: Floats, sites: Floats, source: Indices, scaling: Scaling, seed: int) -> Indices | None:
    """The leg of each of the first GAP_POOL sites; None unless the rows, in their given order, follow tracks.

    `source` has each site's row, or -1.
    """
    size, scale = scaling.map_size, scaling.scale[: scaling.map_size]
    metric, places = np.diag(scale / scale.max()), np.ascontiguousarray(sites[:GAP_POOL, :size])
    steps = np.diff(rows[:, :size], axis=0) * np.diag(metric)
    if size < 2 or len(steps) < FEWEST_LEGS or (step := np.median(np.linalg.norm(steps, axis=1))) == 0:
        return None
    anywhere = spread_within(places, scaling, np.random.default_rng([seed, 3]))
    finder = Finder(places, metric)
    # A sample of the sites has holes of its own, which grow as the square root of its thinning.
    hole = np.sqrt(np.median(finder.nearest(anywhere, 1).squares) * len(places) / len(sites))
    if hole < SPARSENESS * step:
        return None
    # The step between two legs differs from both the step before it and the step after it.
    changes = np.linalg.norm(np.diff(steps, axis=0), axis=1)
    turns = np.minimum(changes[:-1], changes[1:])
    ends = np.flatnonzero(turns > TURN * step)
    if len(ends) < FEWEST_LEGS - 1:
        return None
    ends = np.sort(ends[np.argsort(-turns[ends], kind="stable")[: MOST_LEGS - 1]]) + 1
    site_rows, pooled = source[:GAP_POOL].copy(), source[:GAP_POOL] < 0
    site_rows[pooled] = site_rows[finder.nearest(places[pooled], 1, hidden=pooled).rows[:, 0]]
    return np.searchsorted(ends, site_rows)
