"""The covariance of the target among a few thousand points.

The target at a point is a function g of its standard normal error z. With the coefficients a_k = E[g(z) He_k(z)] /
sqrt(k!) and the errors' correlation r, two points have the covariance sum_k a_k a_k' r^k (Mehler's formula).
"""

from typing import TYPE_CHECKING

import numpy as np
from scipy.special import eval_hermitenorm, factorial, roots_hermitenorm

from splk_core.arrays import Floats
from splk_core.errors import InputError
from splk_core.hybrid.exact import ExactPredictor
from splk_core.hybrid.trend.predictors import Universal
from splk_core.joint.errors import Errors
from splk_core.joint.margins import Margins
from splk_core.joint.posterior import check_joint
from splk_core.matrices import transform

if TYPE_CHECKING:
    from splk_core.model import Model

MOST_POINTS = 5000
ORDERS, NODES = 16, 48


def check_covariance(model: "Model", points: int) -> None:
    check_joint(model)
    if points > MOST_POINTS:
        raise InputError(
            f"The covariance is asked for among {points:,} points, and may be among {MOST_POINTS:,}. "
            "Give fewer, or use simulate."
        )


def covariance_among(model: "Model", matrix: Floats, variances: Floats, cores: int) -> Floats:
    """[n, n] for the points [n, p], with their served variances on the diagonal, and NaN for missing inputs."""
    known, whole = np.flatnonzero(~np.isnan(matrix).any(axis=1)), np.full((len(matrix),) * 2, np.nan)
    if len(known):
        margins = Margins.at(model, matrix[known], cores)
        correlations, coefficients = (
            _correlations(margins, matrix[known], cores),
            _coefficients(margins, cores),
        )
        # The quadrature may not leave more than the served variance, or the matrix would be indefinite.
        coefficients *= np.sqrt(
            np.minimum(variances[known] / (np.square(coefficients).sum(axis=0) + 1e-300), 1)
        )
        covariance = np.zeros(correlations.shape)
        for own in coefficients[::-1]:
            covariance += np.outer(own, own)
            covariance *= correlations
        np.fill_diagonal(covariance, variances[known])
        whole[np.ix_(known, known)] = covariance
    return whole


def _correlations(margins: Margins, matrix: Floats, cores: int) -> Floats:
    predictor = margins.model._predictor
    if not isinstance(predictor, ExactPredictor | Universal):
        return Errors.at(margins.model, matrix, cores).within(margins.estimate.field).correlations(cores)
    covariance = predictor.covariance_among(margins.inputs)
    deviations = np.sqrt(np.maximum(np.diag(covariance), 1e-12 * predictor.covariances[0].sill))
    return covariance / np.outer(deviations, deviations)


def _coefficients(margins: Margins, cores: int) -> Floats:
    """[orders, q], from the first on. Of a direction, they are those of the turn from its mean."""
    if margins.is_linear:
        return margins.deviation[None].copy()
    (z, weights), orders = roots_hermitenorm(NODES), np.arange(1, ORDERS + 1)[:, None]
    values = margins.tabulate(z, cores) - margins.tabulate(np.zeros(1), 1)
    if margins.model._family.name == "direction":
        values = np.abs((values + 180) % 360 - 180) * np.sign(z)
    return transform(
        eval_hermitenorm(orders, z) / np.sqrt(factorial(orders)) * weights / weights.sum(), values
    )
