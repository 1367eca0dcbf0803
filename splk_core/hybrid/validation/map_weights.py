"""Weighing held-out rows so that they lie as far from the data as a map's places do (Milà et al. 2022)."""

import numpy as np

from splk_core.arrays import Floats
from splk_core.hybrid.neighbours import Finder
from splk_core.scaling import Scaling

PLACES = 2000
OUTLINE_DIRECTIONS = 32
FARTHEST_SHARE = 0.0
LEVELS = (np.arange(50) + 0.5) / 50
BANDWIDTH = 0.25  # of the logarithm of a distance


def distances_to(data: Floats, points: Floats, skip: np.ndarray | None = None) -> Floats:
    return np.sqrt(Finder(data, np.eye(data.shape[1])).nearest(points, 1, skip=skip).squares[:, 0])


def map_places(data: Floats, scaling: Scaling, rng: np.random.Generator) -> Floats:
    """Places spread evenly within the convex outline of the data's places on the map."""
    centre = data.mean(axis=0)
    axes = np.linalg.eigh((data - centre).T @ (data - centre))[1]
    along = (axes.T @ (data - centre).T)
    places = centre + rng.uniform(along.min(axis=1), along.max(axis=1), (PLACES, len(axes))) @ axes.T
    if scaling.sphere:
        places = scaling.onto_sphere(places)
    widths = np.maximum(np.ptp(along, axis=1), 1e-6)
    directions = rng.normal(size=(OUTLINE_DIRECTIONS, len(axes))) / widths @ axes.T
    inside = np.ones(len(places), bool)
    for direction in directions:
        reach, own = data @ direction, places @ direction
        inside &= (own >= reach.min() - 1e-3) & (own <= reach.max() + 1e-3)
    return places[inside] if inside.any() else places


def match_distances(held_out: Floats, wanted: Floats) -> Floats:
    """Weights for rows at the distances `held_out`, which sum to 1. Each wanted distance shares its own among the rows
    nearest to it in distance."""
    targets = np.quantile(wanted, LEVELS * (1 - FARTHEST_SHARE))
    misses = np.square((np.log(held_out + 1e-12) - np.log(targets + 1e-12)[:, None]) / BANDWIDTH) / 2
    shares = np.exp(misses.min(axis=1, keepdims=True) - misses)
    return (shares / shares.sum(axis=1, keepdims=True)).mean(axis=0)
