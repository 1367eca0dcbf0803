"""Weighting held-out rows so that they lie as far from the remaining data as a map's places do.

That is nearest-neighbour distance matching (Milà et al. 2022). Among scattered rows it comes to leave-one-out. On
tracks, in holes and at stations, the weight goes to rows that were held out with their whole neighbourhood.
"""

import numpy as np

from splk_core.arrays import Floats
from splk_core.cores import spread
from splk_core.hybrid.metric import search_metric
from splk_core.hybrid.neighbours import Finder
from splk_core.hybrid.sites import Sites
from splk_core.hybrid.validation.holdouts import GAP_POOL, Fold
from splk_core.scaling import Scaling

WAYS = "alone", "with all rows in their part of the map", "with their whole track or hole"
PLACES = 2000
OUTLINE_SIDES = 32
# A convex outline spans bays and land that nobody maps. A place is taken for such if it lies so many times the median
# distance from the data, and is in this share of the farthest.
REMOTE, REMOTE_SHARE = 4.0, 0.1
LEVELS = (np.arange(50) + 0.5) / 50
BANDWIDTH = 0.25  # of the logarithm of a distance


def weigh_as_a_map(
    sites: Sites, kinds: list[list[Fold]], decay: Floats, scaling: Scaling, seed: int, cores: int
) -> tuple[Floats, str]:
    """A weight for each of the folds' sites, and the scheme in words.

    The kinds of fold are single sites, gaps, and any legs. Distance is measured as the covariance falls, by the
    matrix `decay`: along a track may be nearer than across.
    """
    folds = [fold for kind in kinds for fold in kind]
    if sites.frame is not None:
        decay = sites.frame.T @ decay @ sites.frame
    data = np.ascontiguousarray(sites.standard(slice(GAP_POOL))[:, : scaling.map_size])
    finder = Finder(data, search_metric(decay[: scaling.map_size, : scaling.map_size], data), cores)

    def distances(fold: Fold) -> Floats:
        places = sites.standard(fold.sites)[:, : scaling.map_size]
        return np.sqrt(finder.nearest(places, 1, skip=fold.sites, hidden=fold.hidden).squares[:, 0])

    places = spread_within(data, scaling, np.random.default_rng([seed, 3]))
    wanted = np.sqrt(finder.nearest(places, 1).squares[:, 0])
    wanted = wanted[wanted <= max(REMOTE * np.median(wanted), np.quantile(wanted, 1 - REMOTE_SHARE))]
    weights = match_distances(np.concatenate(spread(distances, folds, cores)), wanted)
    ends = np.cumsum([sum(len(fold.sites) for fold in kind) for kind in kinds])
    shares = (
        f"{words} ({part.sum():.0%})" for words, part in zip(WAYS, np.split(weights, ends[:-1]), strict=False)
    )
    return weights, (
        f"Rows held out {', '.join(shares)}; weighted to lie as far from the remaining data as the places within "
        "the data's outline do."
    )


def match_distances(held_out: Floats, wanted: Floats) -> Floats:
    """Weights that sum to 1. Each wanted distance shares its weight among the held-out ones most like it."""
    targets = np.log(np.quantile(wanted, LEVELS) + 1e-12)
    misses = np.square((np.log(held_out + 1e-12) - targets[:, None]) / BANDWIDTH) / 2
    shares = np.exp(np.maximum(misses.min(axis=1, keepdims=True) - misses, -100))
    return (shares / shares.sum(axis=1, keepdims=True)).mean(axis=0)


def spread_within(data: Floats, scaling: Scaling, rng: np.random.Generator) -> Floats:
    """Random places within a convex polygon around the data, which may also lie on a line or on the sphere."""
    centre = data.mean(axis=0)
    axes = np.linalg.eigh((data - centre).T @ (data - centre))[1]
    along = axes.T @ (data - centre).T
    # Rounding decides the axes of round data, so the places are drawn for the coordinates' own box where that is tight.
    if np.prod(np.ptp(along, axis=1)) > np.prod([np.ptp(column) for column in data.T]) / 2:
        axes, along = np.eye(len(axes)), np.ascontiguousarray((data - centre).T)
    places = centre + rng.uniform(along.min(axis=1), along.max(axis=1), (PLACES, len(axes))) @ axes.T
    if scaling.sphere:
        places = scaling.onto_sphere(places)
    inside = np.ones(len(places), bool)
    for normal in rng.normal(size=(OUTLINE_SIDES, len(axes))) / np.maximum(np.ptp(along, axis=1), 1e-6):
        reach, position = normal @ along, (places - centre) @ axes @ normal
        inside &= (position >= reach.min() - 1e-3) & (position <= reach.max() + 1e-3)
    return places[inside] if inside.any() else places
