"""Turning a method's cross-validation results, in standard units, into predictions and scores of the target."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from splk_core.arrays import Floats, Indices
from splk_core.families.latent import Latent
from splk_core.inputs import Measurements
from splk_core.left_out import LeftOut, MapValidation
from splk_core.method import Estimate, Joined
from splk_core.prediction import Law, Prediction
from splk_core.results import to_distribution
from splk_core.scores import score


@dataclass(frozen=True, eq=False)
class CrossValidation:
    data: Measurements
    latent: Latent
    joined: Joined

    @cached_property
    def noise(self) -> Floats:
        """Each row's known variance, in standard units."""
        return self.latent.scaling.noise(self.data)

    def left_out(self) -> LeftOut:
        rows = self.joined.left_out
        law = self._law(rows, self.joined.estimate)
        prediction = Prediction(*law.moments(), None, None, law)
        return LeftOut(self.data.X[rows], self.data.y[rows], prediction, self._censored(rows))

    def map_validation(self) -> MapValidation | None:
        if (held := self.joined.held_out) is None:
            return None
        law = self._law(held.rows, held.estimate)
        return MapValidation(
            score(law, self.data.y[held.rows], held.weights, self._censored(held.rows)), held.scheme
        )

    def _law(self, rows: Indices, estimate: Estimate) -> Law:
        latent = to_distribution(estimate, self.noise[rows], self.latent.scaling, self.joined.tails)
        return self.latent.family.measured(latent, None if self.data.sizes is None else self.data.sizes[rows])

    def _censored(self, rows: Indices) -> np.ndarray | None:
        return None if self.data.censored is None else self.data.censored[rows]
