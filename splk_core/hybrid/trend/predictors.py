"""Predictors that add a trend to the kriged residuals. The inputs are as Scaling.points gives them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from splk_core.archive import stored
from splk_core.arrays import Floats, Indices
from splk_core.covariance import Covariance
from splk_core.hybrid.exact import ExactPredictor, krige_exactly
from splk_core.hybrid.field.predictor import Field
from splk_core.hybrid.moving import MovingWindow
from splk_core.hybrid.trend.coefficients import Trend
from splk_core.hybrid.trend.design import Design
from splk_core.hybrid.trend.equations import Equations
from splk_core.hybrid.trend.regression import Regression
from splk_core.hybrid.warp import Warp
from splk_core.matrices import transform
from splk_core.method import Estimate
from splk_core.scaling import Rows


@stored("trended")
@dataclass(frozen=True, eq=False)
class Trended:
    """A trend under the field or under a moving window."""

    residuals: MovingWindow
    trend: Trend

    @property
    def covariances(self) -> tuple[Covariance, ...]:
        return self.residuals.covariances

    @property
    def warp(self) -> Warp | None:
        return self.residuals.warp

    def predict(self, inputs: Floats) -> Estimate:
        inner, points = self.residuals, np.ascontiguousarray(inputs[:, : self.residuals.local.form.size])
        if isinstance(inner, Field):
            return inner.calibrated(self.trend.restore(inner.krige(points), inputs))
        kriged = inner.predict(points)
        mean, variance = self.trend.moments(inputs, kriged.field / self._sill)
        return Estimate(kriged.mean + mean, kriged.field + variance, kriged.nugget)

    @cached_property
    def _sill(self) -> float:
        return min(covariance.sill for covariance in self.covariances)


@stored("universal")
@dataclass(frozen=True, eq=False)
class Universal:
    """Exact universal kriging. It adds |R (f - F' w)|^2 to ordinary kriging's variance.

    f are the point's terms, F the rows', w the ordinary kriging weights, and R' R the coefficients' covariance.
    """

    residuals: ExactPredictor
    trend: Trend
    root: Floats  # [P, P + 1], R; the last column, for a class that no row had, is zero
    centre: Floats  # [P], R times the terms' generalised mean
    # [P, l + n], from a point's slope terms and whitened covariances to their part of the rest
    projection: Floats

    @property
    def covariances(self) -> tuple[Covariance, ...]:
        return self.residuals.covariances

    @property
    def warp(self) -> None:
        return None

    def predict(self, inputs: Floats) -> Estimate:
        design, basis = self.trend.design, self._whiten(inputs)
        kriged, terms, codes = (
            self.residuals.predict_whitened(basis),
            design.linear(inputs),
            design.codes(inputs),
        )
        left, variance = self._left(terms, codes, basis), kriged.field
        for effects, found in zip(self.trend.effects, codes, strict=True):
            variance = variance + effects.variance * (found < 0)
        mean = kriged.mean + self.trend.mean_of(terms, codes)
        return Estimate(mean, variance + np.add.reduce(left * left, axis=1), kriged.nugget)

    def loadings(self, inputs: Floats) -> Floats:
        """L, for which the trend adds L L' to the covariance. All classes that no row had share one effect."""
        design = self.trend.design
        codes = design.codes(inputs)
        unseen = [
            effects.variance**0.5 * (found < 0)
            for effects, found in zip(self.trend.effects, codes, strict=True)
        ]
        return np.column_stack([self._left(design.linear(inputs), codes, self._whiten(inputs)), *unseen])

    def covariance_among(self, inputs: Floats) -> Floats:
        loadings, points = self.loadings(inputs), inputs[:, : self.residuals.points.shape[1]]
        return self.residuals.covariance_among(points) + transform(loadings, loadings)

    def _whiten(self, inputs: Floats) -> Floats:
        return self.residuals.whiten(inputs[:, : self.residuals.points.shape[1]])

    def _left(self, terms: Floats, codes: list[Indices], basis: Floats) -> Floats:
        """R (f - F' w)"""
        left = transform(np.concatenate([terms, basis], axis=1), self.projection) - self.centre
        for block, found in zip(self.trend.design.blocks, codes, strict=True):
            left += self.root.T[np.where(found < 0, -1, block.start + found)]
        return left


def krige_universally(
    covariance: Covariance, rows: Rows, design: Design, precision: float
) -> tuple[Universal, Estimate]:
    """The predictor, and its prediction of each row from the others, coefficients included."""
    plain, one_out = krige_exactly(covariance, rows)
    every, ones = np.arange(len(rows)), plain.whitened[1]
    regression = Regression.of(Equations.of(design, rows.inputs, rows.values, plain.root, every), precision)
    terms = np.asarray(regression.equations.terms)
    means = ones @ terms / (ones @ ones)
    root = regression.root.copy()
    root[:, 0] = 0.0  # Ordinary kriging's weights leave nothing of the constant.
    predictor = Universal(
        residuals=plain.of(rows.values - regression.trend.mean(rows.inputs)),
        trend=regression.trend,
        root=np.column_stack([root, np.zeros(len(root))]),
        centre=root @ means,
        projection=np.hstack([root[:, design.slopes], -root @ (terms - np.outer(ones, means)).T]),
    )
    if len(rows) == 1:
        return predictor, one_out
    errors, variances, leverage = regression.leave_out(every)
    field = np.maximum(variances / (1 - leverage) - covariance.nugget - rows.noise, 0.0)
    return predictor, replace(one_out, mean=rows.values - errors / (1 - leverage), field=field)


def trend_of(predictor: object) -> Trend | None:
    return getattr(predictor, "trend", None)
