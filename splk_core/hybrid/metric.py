"""One metric for the neighbour search, from a covariance whose terms have a metric each."""

import numpy as np

from splk_core.arrays import Floats, Indices
from splk_core.covariance import Covariance
from splk_core.scaling import Scaling
from splk_core.slabs import unit

ON_AXIS = np.cos(np.radians(20))


def decay(covariance: Covariance, points: Floats, systems: Indices) -> Floats:
    """The matrix M for which the covariance falls like step' M step, over the steps between neighbours."""
    systems = systems[-400:]
    steps = (points[systems[:, :-1]] - points[systems[:, -1:]])[systems[:, :-1] >= 0]
    total = np.zeros((points.shape[1],) * 2)
    for term in covariance.terms:
        squares = np.square(term.stretch(steps)).sum(axis=1)
        # Beyond a few ranges the slope is nil whatever the term, and the weights would be noise.
        farthest = 0.5 if term.kernel == "spherical" else 9.0
        typical = min(np.median(squares[squares > 0]) if squares.any() else 1.0, farthest)
        total -= (
            term.sill
            * term.correlate(np.full((1, 1), typical**0.5), np.zeros((1, 1)))[1].item()
            * term.metric.T
            @ term.metric
        )
    return total / np.trace(total)


def search_metric(matrix: Floats, points: Floats) -> Floats:
    """R with R' R = M, turned to the points' principal axes, along which a k-d tree's boxes fit best."""
    rates, axes = np.linalg.eigh(matrix)
    root = axes * np.sqrt(np.maximum(rates, 1e-14)) @ axes.T
    sample = points[:4000] @ root.T
    sample -= sample.mean(axis=0)
    scatter = sample.T @ sample
    # A grid has ties along its axes, and a square one has no principal axes. A slight tilt settles both.
    tilt = np.diag(np.arange(len(root)) / len(root)) + 0.1
    return np.ascontiguousarray(np.linalg.eigh(scatter + 1e-3 * np.trace(scatter) * tilt)[1].T @ root)


def fastest_direction(matrix: Floats, frame: Floats | None, scaling: Scaling) -> Floats:
    """The direction of fastest decay. One near an axis becomes that axis, as fields tend to change along axes."""
    axes = np.eye(len(matrix))
    if frame is not None:
        matrix = frame.T @ matrix @ frame
    if scaling.sphere:
        return axes[2 + np.argmax(np.diag(matrix)[2:])]
    direction = unit(np.linalg.eigh(matrix)[1][:, -1])
    return axes[np.argmax(direction)] if direction.max() > ON_AXIS else direction
