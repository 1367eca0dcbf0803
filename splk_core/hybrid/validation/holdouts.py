"""Holding training sites out: singly, and with their surroundings as in a gap."""

from dataclasses import dataclass

import numpy as np

from splk_core.arrays import Floats, Indices
from splk_core.cores import spread
from splk_core.hybrid.neighbours import Finder, Found
from splk_core.hybrid.sites import Sites

# In a gap the density of the data around it matters little, so a sample of the sites will do.
GAP_POOL = 100_000
GAP_CELLS = (40, 400)  # The map is tiled with this many cells, once for large gaps and once for small ones.
GAP_SHARE = 7  # One cell in so many becomes a gap.
FEWEST_CELL_ROWS = (12, 4)


@dataclass(frozen=True, eq=False)
class Fold:
    """Sites to predict, and what may be used to predict them."""

    sites: Indices  # [q]
    neighbours: Found  # the nearest that are not held out
    groups: Indices  # [q], equal where errors hang together
    visible: Indices | None  # the sites that are not held out; None if each site is held out alone


def leave_out_singly(sites: Sites, finder: Finder, chosen: Indices, neighbours: int, cores: int) -> Fold:
    found = finder.nearest(sites.points[chosen], neighbours + 1, skip=chosen, cores=cores)
    return Fold(chosen, found, chosen, None)


def tile(on_map: Floats, seed: int, cores: int) -> Indices:
    """The large and the small Voronoi cell [2, n] of each of the first sites, given their places on a map."""
    rng, on_map = np.random.default_rng([seed, 1]), on_map[:GAP_POOL]
    tilings = []
    for cells, fewest in zip(GAP_CELLS, FEWEST_CELL_ROWS, strict=True):
        centres = on_map[rng.choice(len(on_map), np.clip(len(on_map) // fewest, 1, cells), replace=False)]
        tilings.append(Finder(centres, np.eye(on_map.shape[1])).nearest(on_map, 1, cores=cores).rows[:, 0])
    return np.array(tilings) + np.array([[0], [GAP_CELLS[0]]])


def leave_out_gaps(
    sites: Sites, metric: Floats, usable: np.ndarray, cells: Indices, size: int, neighbours: int, cores: int
) -> list[Fold]:
    """Folds of about `size` usable sites in all, in each of which some cells are hidden."""
    count = int(np.clip(14_000 // len(sites), 4, GAP_SHARE))

    def hide(index: int) -> Fold | None:
        hidden = cells % GAP_SHARE == index
        visible = np.flatnonzero(~hidden.any(axis=0))
        picks = [np.flatnonzero(inside & usable[:GAP_POOL])[::-1][: size // (2 * count)] for inside in hidden]
        chosen = np.union1d(*picks)
        if len(chosen) == 0 or len(visible) == 0:
            return None
        rows, squares = Finder(sites.points[visible], metric).nearest(sites.points[chosen], neighbours + 1)
        group = np.where(hidden[0, chosen], cells[0, chosen], cells[1, chosen])
        return Fold(chosen, Found(np.where(rows < 0, -1, visible[rows]), squares), group, visible)

    return [fold for fold in spread(hide, range(count), cores) if fold]
