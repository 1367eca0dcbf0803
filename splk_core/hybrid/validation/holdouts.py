"""Cross-validation folds: leave-one-out, and spatial blocks, which are called gaps here."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from splk_core.arrays import Floats, Indices
from splk_core.cores import spread
from splk_core.hybrid.neighbours import Finder, Found
from splk_core.hybrid.parameters import Form
from splk_core.hybrid.sites import Sites
from splk_core.hybrid.windows import Kriged, leaving, roughnesses, solve_windows

# In a gap the density of the data around it matters little, so a sample of the sites will do.
GAP_POOL = 100_000
GAP_CELLS = (40, 400)  # The map is tiled with this many cells, once for large gaps and once for small ones.
GAP_SHARE = 7  # One cell in so many becomes a gap.
FEWEST_CELL_ROWS = (12, 4)
FAR_NEIGHBOURS = 8  # from each of two samples
COARSEST_SAMPLE = 120


@dataclass(frozen=True, eq=False)
class Fold:
    """A cross-validation fold: the sites to predict, and the neighbours that may be used to predict them."""

    sites: Indices  # [q]
    neighbours: Found  # the nearest that are not held out
    far: Indices  # [q, f], further ones from all sides, or -1
    groups: Indices  # [q], equal where errors hang together
    # Which of the first GAP_POOL sites are held out; None if each is held out alone.
    hidden: np.ndarray | None

    def krige(self, sites: Sites, form: Form, theta: Floats) -> Kriged:
        """Simple kriging straight from the sites, which is quick, and close to what the field would give."""
        rows, squares = self.neighbours
        neighbours = np.hstack([self.far, rows[:, 1:]])
        windows = solve_windows(sites, neighbours, sites.points[self.sites], form, theta, weights=False)
        both = roughnesses(squares, leaving(squares), np.square(windows.innovations[:, self.far.shape[1] :]))
        return Kriged(windows.mean, windows.field, windows.sill, windows.nugget, *both)


def leave_out_singly(sites: Sites, finder: Finder, chosen: Indices, neighbours: int, cores: int) -> Fold:
    found = finder.nearest(sites.points[chosen], neighbours + 1, skip=chosen, cores=cores)
    return Fold(chosen, found, np.empty((len(chosen), 0), np.intp), chosen, None)


def tile(on_map: Floats, seed: int, cores: int) -> Indices:
    """The large and the small Voronoi cell [2, n] of each of the first sites, given their places on a map."""
    rng, on_map = np.random.default_rng([seed, 1]), on_map[:GAP_POOL]
    tilings = []
    for cells, fewest in zip(GAP_CELLS, FEWEST_CELL_ROWS, strict=True):
        centres = on_map[rng.choice(len(on_map), np.clip(len(on_map) // fewest, 1, cells), replace=False)]
        tilings.append(Finder(centres, np.eye(on_map.shape[1])).nearest(on_map, 1, cores=cores).rows[:, 0])
    return np.array(tilings) + np.array([[0], [GAP_CELLS[0]]])


def leave_out_gaps(
    sites: Sites, finder: Finder, usable: np.ndarray, cells: Indices, size: int, neighbours: int, cores: int
) -> list[Fold]:
    """Folds of about `size` usable sites in all, which hide each of the cells [tilings, n] in turn.

    The nearest sites may all lie on one side of a gap, so each also gets its nearest in two thinner samples.
    """
    pool = min(len(sites), GAP_POOL)
    if len(finder) > pool:
        finder = Finder(sites.points[:pool], finder.metric, cores)
    edges = sorted({0, min(COARSEST_SAMPLE, pool), min(int(np.sqrt(COARSEST_SAMPLE * pool)), pool)})
    samples = [(slice(*ends), Finder(sites.points[slice(*ends)], finder.metric)) for ends in pairwise(edges)]

    def hide(index: int) -> Fold | None:
        in_gaps = cells % GAP_SHARE == index
        picks = [
            np.flatnonzero(in_gap & usable[:pool])[::-1][: size // (len(cells) * GAP_SHARE)]
            for in_gap in in_gaps
        ]
        chosen, hidden = np.unique(np.concatenate(picks)), in_gaps.any(axis=0)
        if len(chosen) == 0 or hidden.all():
            return None
        points, far = sites.points[chosen], []
        near = finder.nearest(points, neighbours + 1, hidden=hidden)
        for part, sample in samples:
            rows = sample.nearest(points, FAR_NEIGHBOURS, hidden=hidden[part]).rows
            repeated = (part.start + rows[:, :, None] == near.rows[:, None, 1:]).any(axis=2)
            far.append(np.where((rows < 0) | repeated, -1, part.start + rows))
        groups = cells[in_gaps[:, chosen].argmax(axis=0), chosen]
        return Fold(chosen, near, np.hstack(far), groups, hidden)

    return [fold for fold in spread(hide, range(GAP_SHARE), cores) if fold]
