"""Trying choices on training rows: left out singly, and left out with their surroundings as in a gap."""

from dataclasses import dataclass, fields

import numpy as np

from splk_core.arrays import Floats, Indices
from splk_core.hybrid.neighbours import Finder
from splk_core.hybrid.sites import Sites
from splk_core.hybrid.windows import Kriged
from splk_core.scores import normal_crps

SINGLE_FOLDS = 4
# In a gap the density of the data around it matters little, so a sample of the sites will do.
GAP_POOL = 100_000
GAP_CELLS = (40, 400)  # The map is tiled with this many cells, once for large gaps and once for small ones.
GAP_SHARE = 7  # One cell in so many becomes a gap.
FEWEST_CELL_ROWS = (12, 4)
DOUBT = 1.25  # standard errors by which a challenger must win


@dataclass(frozen=True, eq=False)
class Trial:
    """Sites to predict, each from neighbours that a real prediction like it would have."""

    sites: Indices  # [q]
    neighbours: Indices  # [q, k]
    groups: Indices  # [q], equal where errors hang together
    visible: Indices  # the sites that a surface may be fitted to


def leave_out_singly(
    sites: Sites, finder: Finder, chosen: Indices, neighbours: int, cores: int
) -> list[Trial]:
    """One trial if the chosen sites come late enough for a surface to do without them, and else a few in turn."""
    found = finder.nearest(sites.points[chosen], neighbours, skip=chosen, cores=cores)
    folds = 1 if chosen[0] >= len(sites) / 2 else min(SINGLE_FOLDS, len(chosen))
    pool = np.arange(min(len(sites), GAP_POOL))
    parts = [slice(fold, None, folds) for fold in range(folds)]
    return [
        Trial(chosen[part], found[part], chosen[part], np.setdiff1d(pool, chosen[part])) for part in parts
    ]


def tile(on_map: Floats, seed: int, cores: int) -> Indices:
    """The large and the small Voronoi cell [2, n] of each of the first sites, given their places on a map."""
    rng, on_map = np.random.default_rng([seed, 1]), on_map[:GAP_POOL]
    tilings = []
    for cells, fewest in zip(GAP_CELLS, FEWEST_CELL_ROWS, strict=True):
        centres = on_map[rng.choice(len(on_map), np.clip(len(on_map) // fewest, 1, cells), replace=False)]
        tilings.append(Finder(centres, np.eye(on_map.shape[1])).nearest(on_map, 1, cores=cores)[:, 0])
    return np.array(tilings) + np.array([[0], [GAP_CELLS[0]]])


def leave_out_gaps(
    sites: Sites, metric: Floats, usable: np.ndarray, cells: Indices, size: int, neighbours: int, cores: int
) -> list[Trial]:
    """Trials of about `size` usable sites in all, in each of which some cells are hidden."""
    folds = int(np.clip(14_000 // len(sites), 4, GAP_SHARE))
    trials = []
    for fold in range(folds):
        hidden = cells % GAP_SHARE == fold
        visible = np.flatnonzero(~hidden.any(axis=0))
        picks = [np.flatnonzero(inside & usable[:GAP_POOL])[::-1][: size // (2 * folds)] for inside in hidden]
        chosen = np.concatenate(picks)
        if len(chosen) and len(visible):
            finder = Finder(sites.points[visible], metric)
            found = finder.nearest(sites.points[chosen], neighbours, cores=cores)
            group = np.where(hidden[0, chosen], cells[0, chosen], cells[1, chosen])
            trials.append(Trial(chosen, np.where(found < 0, -1, visible[found]), group, visible))
    return trials


@dataclass(frozen=True, eq=False)
class Outcome:
    """How one choice did on one kind of trial."""

    kriged: Kriged
    observed: Floats
    known: Floats
    groups: Indices

    @staticmethod
    def of(sites: Sites, trials: list[Trial], results: list[Kriged]) -> "Outcome":
        chosen = np.concatenate([trial.sites for trial in trials])
        kriged = Kriged(
            *(np.concatenate([getattr(result, field.name) for result in results]) for field in fields(Kriged))
        )
        groups = np.unique(np.concatenate([trial.groups for trial in trials]), return_inverse=True)[1]
        return Outcome(kriged, sites.values[chosen], sites.known[chosen], groups)

    def losses(self) -> Floats:
        """[2, q]: squared error, and CRPS under roughly calibrated error bars."""
        kriged, error = self.kriged, self.observed - self.kriged.mean
        deviation = np.sqrt(
            (kriged.field + kriged.nugget) * (0.2 + kriged.energy + kriged.near_energy) + self.known
        )
        deviation *= np.sqrt(np.pi / 2) * np.abs(error).sum() / deviation.sum() + 1e-30
        return np.array([error**2, normal_crps(error / deviation, deviation)])


def choose(candidates: list[list[Outcome]], margin: float = 0.0) -> int:
    """The best candidate, given each one's outcomes on the same trials. The first stands unless clearly beaten.

    A gain is the relative fall in RMSE and in CRPS, averaged. It is discounted by its own noise, which keeps a
    few lucky gaps from outvoting thousands of single rows. A loss counts in full: gaps are few, so their evidence
    is always noisy, and what goes wrong in a small gap goes more wrong in a large one.
    """
    baselines = [outcome.losses() for outcome in candidates[0]]
    merits = [margin]
    for outcomes in candidates[1:]:
        merit, doubt = 0.0, np.inf
        for outcome, baseline in zip(outcomes, baselines, strict=True):
            losses = outcome.losses()
            relative = (baseline - losses) / (np.mean(baseline + losses, axis=1, keepdims=True) / 2 + 1e-300)
            gains = relative[0] / 4 + relative[1] / 2
            gain = gains.mean()
            noise = float(np.linalg.norm(np.bincount(outcome.groups, gains - gain))) / len(gains) + 1e-6
            merit, doubt = merit + min(gain, gain**3 / (gain**2 + 2 * noise**2)), min(doubt, noise)
        merits.append(merit - DOUBT * doubt)
    return int(np.argmax(merits))
