"""Where a model's surface can have a peak or a cusp too narrow for a coarse lattice to show.

Every such feature stands on a point that the prediction is a weighted sum over: a site or a pseudo-input.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from splk_core.arrays import Floats
from splk_core.classic.predictor import ClassicPredictor
from splk_core.hybrid.exact import ExactPredictor
from splk_core.hybrid.field.predictor import Field
from splk_core.hybrid.neighbours import Finder
from splk_core.matrices import transform

Smooth = ExactPredictor | ClassicPredictor | Field  # These have no jumps, but for those between slabs.
REACH = 1.0  # in diagonals of a cell


@dataclass(frozen=True, eq=False)
class Peaks:
    predictor: Smooth

    def near(self, points: Floats, corners: Floats) -> np.ndarray:
        """Whether one is within reach of each point [q, d], given the far corners [2, q, d] of cells beside it."""
        near = np.zeros(len(points), bool)
        for finder, chosen, located, (first, second) in self._searches(points, corners):
            diagonals = (
                np.square(transform(corner - located, finder.metric)).sum(axis=1)
                for corner in (first, second)
            )
            near[chosen] |= ~(finder.nearest(located, 1).squares[:, 0] > REACH**2 * np.maximum(*diagonals))
        return near

    def _searches(
        self, points: Floats, corners: Floats
    ) -> Iterator[tuple[Finder, slice | np.ndarray, Floats, Floats]]:
        predictor = self.predictor
        if isinstance(predictor, Field):
            locate = predictor.sites.locate
            yield (
                predictor.finder,
                slice(None),
                locate(points),
                np.array([locate(corner) for corner in corners]),
            )
            return
        slabs = (
            predictor.slabs.route(points)
            if isinstance(predictor, ClassicPredictor)
            else np.zeros(len(points), int)
        )
        for slab in np.unique(slabs):
            for finder in self._finders[slab]:
                yield finder, slabs == slab, points[slabs == slab], corners[:, slabs == slab]

    @cached_property
    def _finders(self) -> list[list[Finder]]:
        """For each slab, its points in the metric of each term of its covariance."""
        predictor = self.predictor
        if isinstance(predictor, ClassicPredictor):
            places = [
                np.vstack([slab.spgp.surface.inputs, *([slab.correction.points] if slab.correction else [])])
                for slab in predictor.fits
            ]
        else:
            places = [predictor.points if isinstance(predictor, ExactPredictor) else predictor.sites.points]
        pairs = zip(places, predictor.covariances, strict=True)
        return [[Finder(centres, term.metric) for term in covariance.terms] for centres, covariance in pairs]
