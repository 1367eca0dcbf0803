"""Block kriging: the mean of the target over areas, each given as weighted points.

The mean is the weighted mean of the served means. The target at a point is a function g of its standard normal error z,
and splits into a linear part E[g(z) z] z and a remainder that is uncorrelated with every z. The variance of the linear
parts' sum is computed. That of the remainders', which only a transform, a family or a threshold has, comes from draws.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv, gammaincinv, ndtri

from splk_core.arrays import Floats, Indices
from splk_core.compiled import sweeps
from splk_core.compiled.sweeps import LANES
from splk_core.cores import count_cores, sum_over
from splk_core.errors import InputError
from splk_core.families.laws import Angles
from splk_core.hybrid.moving import MovingWindow
from splk_core.hybrid.trend.predictors import Trended
from splk_core.joint.errors import Errors
from splk_core.joint.margins import Margins, krige_jointly
from splk_core.joint.network import ROUGHLY_NEGLIGIBLE
from splk_core.joint.posterior import posterior_of
from splk_core.prediction import Distribution, Prediction, read_levels

if TYPE_CHECKING:
    from splk_core.model import Model

KNOTS = np.linspace(-4.5, 4.5, 19)  # the errors at which g is tabulated
DRAWN_VALUES = 2**24  # Draws times points, as far as these bounds on the draws allow.
FEWEST_DRAWS, MOST_DRAWS = 128, 4096
# The centres of a grid's cells vary more than the cells do: under a linear variogram in the plane, by 0.23 times the
# semivariance at one step (Matheron), where a centre's variance given all the others is 0.78 times it. A smoother
# field has far less of both. It takes a few cells for the others to surround each.
CELL_EXCESS, FEWEST_CELLS = 0.23 / 0.78, 9
TINY = 1e-300


@dataclass(frozen=True, eq=False)
class Averages:
    """One result for each area."""

    mean: Floats
    variance: Floats  # of that mean
    share_above: Floats | None
    share_above_variance: Floats | None
    warnings: tuple[str, ...]  # about points unlike any training row
    _shape: str = field(repr=False)

    def quantiles(self, levels: ArrayLike) -> Floats:
        """Of each area's mean [a, len(levels)], from a distribution with its mean and variance.

        That is normal; under a logarithm lognormal; for other amounts gamma; and for probabilities beta.
        """
        chances, mean, variance = read_levels(levels), self.mean[:, None], self.variance[:, None]
        if self._shape == "normal":
            return mean + np.sqrt(variance) * ndtri(chances)
        if self._shape == "direction":
            return Angles(Distribution(mean, variance + TINY, False)).at_levels(chances)
        mean = np.maximum(mean, 1e-100)
        spread = np.clip(variance / mean**2, 1e-14, 1e100)
        if self._shape == "lognormal":
            return mean * np.exp(np.sqrt(np.log1p(spread)) * ndtri(chances)) / np.sqrt(1 + spread)
        if self._shape == "gamma":
            return mean * spread * gammaincinv(1 / spread, chances)
        rest = np.maximum(1 - mean, 1e-16)
        size = np.maximum(rest / (mean * spread) - 1, 1e-3)
        return betaincinv(mean * size, rest * size, chances)


def average(
    model: "Model",
    X: Floats,
    weights: Floats,
    ends: Indices,
    *,
    continuous: bool = False,
    threshold: float | None = None,
    cores: int | None = None,
) -> Averages:
    """Area j has the points X[ends[j] : ends[j + 1]], at least one, each for a part in proportion to its weight.

    No input may be missing. The memory grows with the points, so give a few hundred thousand at a time, and the
    work is least if areas that follow each other lie near each other.
    If `continuous`, the points are the centres of a grid's cells, and the variance is that of the whole cells' mean.
    """
    matrix, ends, cores = model._read(X), np.asarray(ends, np.intp), count_cores(cores)
    if (
        len(ends) < 2
        or ends[0] != 0
        or not ends[-1] == len(matrix) == len(weights)
        or np.diff(ends).min() < 1
    ):
        raise InputError("The ends do not divide the points into areas. Let them rise from 0 to len(X).")
    if np.isnan(matrix).any() or not np.all((weights > 0) & np.isfinite(weights)):
        raise InputError("A point has a missing input or no weight. Leave such points out.")
    if threshold is not None and model._family.name == "direction":
        raise InputError(
            "Directions have no order, so no share of an area is above one. Leave threshold out."
        )
    margins, errors = _krige(model, matrix, cores)
    shares = weights / np.repeat(np.add.reduceat(weights, ends[:-1]), np.diff(ends))
    sums = _Sums(errors, shares, ends, continuous, cores)
    field = margins.prediction(False)
    if model._family.name == "direction":
        mean, variance = _mean_direction(sums, field)
    elif margins.is_linear:
        mean, variance = sums.of(field.mean), sums.linear_variance(margins.deviation)
    else:
        mean, variance = _mean_amount(sums, margins, field)
    share, share_variance = (None, None) if threshold is None else _share(sums, field.exceedance(threshold))
    return Averages(mean, variance, share, share_variance, field.warnings, _shape(model))


def _krige(model: "Model", matrix: Floats, cores: int) -> tuple[Margins, Errors]:
    """An area takes in more rows than a window holds. So plain kriging is done from all rows, by the sparse field."""
    predictor, solved = model._predictor, posterior_of(model, cores).solved
    if solved is None or type(getattr(predictor, "residuals", predictor)) is not MovingWindow:
        return krige_jointly(model, matrix, cores, ROUGHLY_NEGLIGIBLE)
    predictor = replace(predictor, residuals=solved) if isinstance(predictor, Trended) else solved
    margins = Margins.at(model, matrix, cores, predictor)
    errors = Errors.at(model, matrix, cores, ROUGHLY_NEGLIGIBLE)
    return replace(margins, estimate=replace(margins.estimate, field=errors.variances)), errors


@dataclass(frozen=True, eq=False)
class _Sums:
    """Weighted means over each area's points."""

    errors: Errors
    shares: Floats
    ends: Indices
    continuous: bool
    cores: int

    def of(self, values: Floats) -> Floats:
        return np.add.reduceat(values * self.shares, self.ends[:-1], axis=-1)

    def linear_variance(self, slopes: Floats) -> Floats:
        errors = self.errors
        variances = errors.sum_variances(self.ends, self.shares * slopes, self.cores)
        if not self.continuous:
            return variances
        own = self.of(self.shares * np.square(slopes * errors.scales) * errors.network.residual_variances())
        excess = CELL_EXCESS * own * (np.diff(self.ends) >= FEWEST_CELLS)
        return np.maximum(variances - excess, variances / 2)

    def variance(self, deviate: Callable[[Floats], Floats], slopes: Floats, variances: Floats) -> Floats:
        """Of the mean of deviate(z), which at each point has the mean 0 and these slopes and variances."""
        if len(self.shares) == len(self.ends) - 1:  # Each area is a single point, as a fine grid's cells are.
            return variances

        def sample(batch: int) -> tuple[Floats, Floats]:
            z = self.errors.draw(0, batch)
            rest = deviate(z)
            z *= slopes
            rest -= z
            return np.square(self.of(rest)).sum(axis=0), self.of(np.einsum("lq,lq->q", rest, rest))

        draws = int(np.clip(DRAWN_VALUES // len(self.errors.network.keys), FEWEST_DRAWS, MOST_DRAWS))
        together, apart = sum_over(sample, range(draws // LANES), self.cores)
        # The draws only tell how far the remainders move together. Their size is known, rare large values included.
        rest = self.of(np.maximum(variances - np.square(slopes), 0.0))
        return self.linear_variance(slopes) + rest * ((together + TINY) / (apart + TINY))


def _mean_amount(sums: _Sums, margins: Margins, field: Prediction) -> tuple[Floats, Floats]:
    table, density = margins.tabulate(KNOTS, sums.cores), np.exp(-np.square(KNOTS) / 2)
    table -= field.mean[:, None]
    slopes = np.einsum("qk,k->q", table, KNOTS * density / density.sum())
    # A line between two knots lies above a convex curve, on average by this much.
    table[:, 1:-1] -= np.diff(table, 2, axis=1) / 12
    # Under the log transform the field without noise is a median. Values average to more, by this factor.
    factor = np.exp(np.minimum(margins.noise / 2, 50.0)) if margins.latent.log else np.ones(len(table))
    table *= factor[:, None]

    def deviate(z: Floats) -> Floats:
        values = np.empty(z.shape)
        sweeps.interpolate(table, KNOTS[-1], z, values)
        return values

    return sums.of(field.mean * factor), sums.variance(deviate, slopes * factor, field.variance * factor**2)


def _share(sums: _Sums, chances: Floats) -> tuple[Floats, Floats]:
    bounds, share = -ndtri(chances), np.clip(sums.of(chances), 0, 1)
    slopes = np.exp(-np.square(bounds) / 2) / np.sqrt(2 * np.pi)
    variance = sums.variance(lambda z: (z > bounds) - chances, slopes, chances * (1 - chances))
    return share, np.minimum(variance, share * (1 - share))


def _mean_direction(sums: _Sums, field: Prediction) -> tuple[Floats, Floats]:
    """That of the mean unit vector, and to first order the expected squared turn from it."""
    latent = field._distribution.latent
    vectors = np.exp(1j * np.radians(latent.centre) - np.radians(np.sqrt(latent.variance)) ** 2 / 2)
    mean = sums.of(vectors) + TINY
    leverage = np.clip((vectors / np.repeat(mean, np.diff(sums.ends))).real, -1e3, 1e3)
    variance = sums.linear_variance(leverage * np.sqrt(latent.variance))
    return Angles(Distribution(np.degrees(np.angle(mean)), variance + TINY, False)).moments()


def _shape(model: "Model") -> str:
    family = model._family
    if model._scaling.log or family.link.name == "log":
        return "lognormal"
    if family.name in ("binary", "binomial"):
        return "beta"
    return family.name if family.name in ("normal", "direction") else "gamma"
