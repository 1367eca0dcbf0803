"""From a predictor's estimates, in standard units, to a prediction in the user's."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from splk_core.arrays import Floats, Indices
from splk_core.labels import Labels
from splk_core.method import Estimate
from splk_core.novelty import Extrapolation
from splk_core.prediction import Distribution, Prediction
from splk_core.scaling import Scaling
from splk_core.tails import Tails

if TYPE_CHECKING:
    from splk_core.model import Model

SMALLEST_VARIANCE = 1e-14  # of the target's variance


class Results:
    """Collects a prediction chunk by chunk. Threads fill in separate rows, and rows that nobody fills stay missing."""

    def __init__(self, model: "Model", rows: int, include_noise: bool, details: bool) -> None:
        self._model, self._tails = model, model.left_out.prediction._distribution.latent.tails
        self._noise, self._include_noise = model._training.typical_noise, include_noise
        self.withheld = np.full(rows, np.nan) if not include_noise and model._family.averages_noise else None
        self._centre, self._variance, self._remoteness = np.full((3, rows), np.nan)
        self._slab = np.full(rows, -1) if details else None
        self._distance = np.full(rows, np.nan) if details else None
        self._extrapolations: list[Extrapolation] = []

    def served(self, estimate: Estimate) -> Distribution:
        """The latent distribution in the user's units, with the noise if that was asked for."""
        scaling = self._model._scaling
        latent = to_distribution(estimate, self._noise if self._include_noise else None, scaling, self._tails)
        if self.withheld is None:
            return latent
        noise = np.maximum(estimate.nugget + self._noise, SMALLEST_VARIANCE)
        return replace(latent, withheld=noise * scaling.target_scale**2)

    def put(self, rows: Indices, points: Floats, served: Distribution) -> None:
        """Store the distribution for these rows, and note any of their points that are extrapolations."""
        self._centre[rows], self._variance[rows] = served.centre, served.variance
        self._remoteness[rows] = served.remoteness
        if self.withheld is not None:
            self.withheld[rows] = served.withheld
        self._extrapolations.extend(list(self._model._domain.find(points)))
        if self._slab is not None and self._distance is not None:
            points = points[:, : len(self._model._scaling.scale)]
            self._slab[rows] = self._model._slabs.route(points)
            self._distance[rows] = self._model._distance(points)

    def prediction(self, labels: Labels | None = None) -> Prediction:
        model, family = self._model, self._model._family
        latent = Distribution(self._centre, self._variance, model._scaling.log, self._tails, self._remoteness)
        law = family.measured(latent) if self.withheld is None else family.underlying(latent, self.withheld)
        warnings = (
            model._domain.warn(self._extrapolations, labels or model._known_labels)
            if self._extrapolations
            else ()
        )
        mean, variance = law.moments()
        return Prediction(
            mean=mean,
            variance=variance,
            slab=self._slab,
            distance=self._distance,
            _distribution=law,
            warnings=(*warnings, *family.excess_warning(mean)),
        )


def to_distribution(
    estimate: Estimate, noise: Floats | float | None, scaling: Scaling, tails: Tails
) -> Distribution:
    """An estimate in the user's units: of a measurement with this known noise, or if None, of the field."""
    variance = estimate.field if noise is None else estimate.field + estimate.nugget + noise
    return Distribution(
        scaling.target_centre + scaling.target_scale * estimate.mean,
        np.maximum(variance, SMALLEST_VARIANCE) * scaling.target_scale**2,
        scaling.log,
        tails,
        estimate.remoteness,
    )
