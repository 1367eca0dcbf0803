"""Ordinary kriging from all the rows, for data small enough to factor once.

With C the rows' covariance, k a point's covariance with them, and mu = 1' C^-1 y / 1' C^-1 1:

    mean  = mu + k' C^-1 (y - mu)
    field = sill - k' C^-1 k + (1 - k' C^-1 1)^2 / 1' C^-1 1
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from splk_core.archive import stored
from splk_core.arrays import Floats
from splk_core.compiled.systems import STEADY
from splk_core.covariance import Covariance
from splk_core.matrices import transform, whitener
from splk_core.method import Estimate
from splk_core.scaling import Rows


@stored("exact")
@dataclass(frozen=True, eq=False)
class ExactPredictor:
    covariance: Covariance
    points: Floats  # [n, d]
    root: Floats  # [n, n], W with W' W = C^-1
    whitened: Floats  # [2, n], W (y - mu) and W 1
    level: float  # mu

    @property
    def covariances(self) -> tuple[Covariance, ...]:
        return (self.covariance,)

    @property
    def warp(self) -> None:
        return None

    def predict(self, points: Floats) -> Estimate:
        return self.predict_whitened(self.whiten(points))

    def whiten(self, points: Floats) -> Floats:
        """W k for each point."""
        return transform(self.covariance.between(points, self.points), self.root)

    def of(self, values: Floats) -> "ExactPredictor":
        """The predictor of other values at the same rows."""
        ones = self.whitened[1]
        level = float(ones @ (self.root @ values) / (ones @ ones))
        return replace(self, whitened=np.array([self.root @ (values - level), ones]), level=level)

    def predict_whitened(self, basis: Floats) -> Estimate:
        residual, weight = transform(basis, self.whitened).T
        field = (
            self.covariance.sill - np.square(basis).sum(axis=1) + (1 - weight) ** 2 / self._level_precision
        )
        return Estimate(
            self.level + residual, np.maximum(field, 0.0), np.full(len(basis), self.covariance.nugget)
        )

    def covariance_among(self, points: Floats) -> Floats:
        """The covariance [q, q] of the field's kriging errors at the points."""
        basis = self.whiten(points)
        left = 1 - transform(basis, self.whitened[1:])
        simple = self.covariance.between(points, points) - transform(basis, basis)
        return simple + left * left.T / self._level_precision

    @cached_property
    def _level_precision(self) -> float:
        return float(np.square(self.whitened[1]).sum())


def krige_exactly(covariance: Covariance, rows: Rows) -> tuple[ExactPredictor, Estimate]:
    """The predictor, and its prediction of each row from the others (Dubrule 1983)."""
    noise = covariance.nugget + rows.noise
    root = whitener(covariance.between(rows.points, rows.points) + np.diag(noise), STEADY * covariance.sill)
    ones = root.sum(axis=1)
    predictor = ExactPredictor(covariance, rows.points, root, np.array([ones, ones]), 0.0).of(rows.values)
    residuals = predictor.whitened[0]

    nugget = np.full(len(rows), covariance.nugget)
    if len(rows) == 1:
        return predictor, Estimate(np.zeros(1), np.full(1, covariance.sill), nugget)
    precision = np.square(root - np.outer(ones, ones @ root) / (ones @ ones)).sum(axis=0)
    return predictor, Estimate(
        rows.values - residuals @ root / precision, np.maximum(1 / precision - noise, 0.0), nugget
    )
