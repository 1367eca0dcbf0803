"""Choosing the family of a target for which the user names none."""

from dataclasses import replace

import numpy as np

from splk_core.arrays import Floats, Indices
from splk_core.coordinates import find_coordinates
from splk_core.families.likelihoods import Bounds, fit_marginal
from splk_core.families.links import TINY
from splk_core.inputs import Measurements
from splk_core.options import Options
from splk_core.outliers import outlier_rows, varies

FEWEST_ROWS = 10
# In standard deviations. A normal target with its mean any nearer is negative in over one row in eight.
NEAR_ZERO = 1.15
MANY_ZEROS = 0.02
FAR_FROM_ZERO = 4.0
SKEWED = 1.0
UNEVEN = 1.5  # the scatter in the highest third of a trend, over that in the lowest
SHAPE_SAMPLE = 20_000


def choose_family(data: Measurements, options: Options) -> str:
    """The family that the options give or imply; else binary for 0 and 1, and nonnegative if zero bounds the rows.

    Being positive is not enough: temperatures can be so by chance, and go below zero on the next hill.
    """
    if options.family is not None:
        return options.family
    if options.trials_column is not None or options.exposure_column is not None:
        return "count" if options.trials_column is None else "binomial"
    own_terms = (options.sill, options.range, options.nugget, options.transform, options.noise_column)
    if options.method == "classic" or any(term is not None for term in own_terms):
        return "normal"
    if len(data.y) < FEWEST_ROWS or data.y.min() < 0 or not varies(data.y):
        return "normal"
    sound = np.delete(np.arange(len(data.y)), outlier_rows(data.y))
    y = data.y[sound]
    if data.censored is not None:  # The limits hide the shape, and what has one is nearly always an amount.
        centre, deviation = fit_marginal(Bounds(y, -data.censored[sound].astype(float)))
        return "normal" if centre > FAR_FROM_ZERO * deviation and y.min() > deviation else "nonnegative"
    if np.isin(data.y, (0, 1)).all():
        return "binary"
    if has_many_zeros(y):
        return "nonnegative"
    crowded = y.mean() < NEAR_ZERO * y.std() or (y.min() < y.std() and is_skewed(y))
    return "nonnegative" if crowded and not _follows_covariates(data, options, sound) else "normal"


def _follows_covariates(data: Measurements, options: Options, rows: Indices) -> bool:
    """Whether the target has its shape from a linear trend, around which it scatters evenly.

    Near a bound the scatter would shrink, and be skewed.
    """
    place = find_coordinates(data.features, replace(options, categories=data.categories or None))
    covariates = [
        feature
        for feature, name in enumerate(data.features)
        if feature not in place and name not in data.categories
    ]
    if not covariates or len(rows) < FEWEST_ROWS * (len(covariates) + 1):
        return False
    rows = rows[:: 1 + len(rows) // SHAPE_SAMPLE]
    terms, y = data.X[rows][:, covariates], data.y[rows] - data.y[rows].mean()
    terms = (terms - terms.mean(axis=0)) / np.maximum(np.ptp(terms, axis=0), TINY)
    trend = terms @ np.linalg.lstsq(terms, y)[0]
    rest = (y - trend)[np.argsort(trend)]
    low, _, high = (third.std() for third in np.array_split(rest, 3))
    return bool(rest.var() < trend.var() and high < UNEVEN * low) and not is_skewed(rest)


def is_skewed(y: Floats) -> bool:
    return varies(y) and bool(np.mean(((y - y.mean()) / y.std()) ** 3) > SKEWED)


def has_many_zeros(y: Floats) -> bool:
    return bool(np.count_nonzero(y == 0) > max(MANY_ZEROS * len(y), 1))
