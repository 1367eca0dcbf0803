"""Predicting with classic slabs: route each point, and ask that slab alone."""

from dataclasses import dataclass

import numpy as np

from splk_core.archive import stored
from splk_core.arrays import Floats
from splk_core.classic.constraint import Correction
from splk_core.covariance import Covariance
from splk_core.method import Estimate
from splk_core.pseudo_inputs import Spgp
from splk_core.slabs import Slabs


@stored("classic_slab")
@dataclass(frozen=True, eq=False)
class Slab:
    level: float  # the mean of its rows, which its SPGP is fitted around
    spgp: Spgp
    correction: Correction | None

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        """The mean and the field's variance. Moving the mean by delta adds delta^2 to its squared error."""
        mean, field = self.spgp.predict(points)
        delta = 0.0 if self.correction is None else self.correction.at(points)
        return self.level + mean + delta, field + np.square(delta)


@stored("classic")
@dataclass(frozen=True, eq=False)
class ClassicPredictor:
    slabs: Slabs
    fits: tuple[Slab, ...]

    @property
    def covariances(self) -> tuple[Covariance, ...]:
        return tuple(slab.spgp.surface.covariance for slab in self.fits)

    @property
    def warp(self) -> None:
        return None

    def predict(self, points: Floats) -> Estimate:
        mean, field, nugget = np.empty((3, len(points)))
        route = self.slabs.route(points)
        for index in np.unique(route):
            slab, inside = self.fits[index], route == index
            mean[inside], field[inside] = slab.predict(points[inside])
            nugget[inside] = slab.spgp.surface.covariance.nugget
        return Estimate(mean, field, nugget)
