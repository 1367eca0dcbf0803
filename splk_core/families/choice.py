"""Which family a target belongs to, and whether its rows are possible in it."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from splk_core.arrays import Floats, Indices
from splk_core.coordinates import find_coordinates
from splk_core.errors import InputError
from splk_core.families.likelihoods import Bounds, fit_marginal
from splk_core.families.links import TINY
from splk_core.inputs import Measurements, require_rows
from splk_core.options import Options, quote
from splk_core.scaling import varies, wild_rows

FEWEST_ROWS = 10
# In standard deviations. A normal target with its mean any nearer is negative in over one row in eight.
NEAR_ZERO = 1.15
MANY_ZEROS = 0.02
FAR_FROM_ZERO = 4.0
SKEWED = 1.0
UNEVEN = 1.5  # the scatter in the highest third of a trend, over that in the lowest
SHAPE_SAMPLE = 20_000
DIRECTION = re.compile(
    r"(^|[^a-z])(w(ind)?_?dir(ection)?|wd|dir|direction|azimuth|bearing|heading|aspect)($|[^a-z])"
)
DIRECTION_SAMPLE = 3000
ROWS_A_CODE, ZEROS_A_STRAY, MOST_NAMED = 3, 5, 5


def choose_family(data: Measurements, options: Options) -> str:
    """The one that the options give or imply; else binary for 0 and 1, and nonnegative where zero bounds the rows.

    Being positive is not enough: temperatures can be so by chance, and go below zero on the next hill.
    """
    if options.family is not None:
        return options.family
    if options.trials_column is not None or options.exposure_column is not None:
        return "count" if options.trials_column is None else "binomial"
    own_terms = (options.sill, options.range, options.nugget, options.transform, options.noise_column)
    if options.method == "classic" or any(own is not None for own in own_terms):
        return "normal"
    if len(data.y) < FEWEST_ROWS or data.y.min() < 0 or not varies(data.y):
        return "normal"
    sound = np.delete(np.arange(len(data.y)), wild_rows(data.y))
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
    low, _, high = (own.std() for own in np.array_split(rest, 3))
    return bool(rest.var() < trend.var() and high < UNEVEN * low) and not is_skewed(rest)


def typical_values(y: Floats) -> Floats:
    """The target without gross errors, for a look at its shape."""
    return np.delete(y, wild_rows(y))


def is_skewed(y: Floats) -> bool:
    return varies(y) and bool(np.mean(((y - y.mean()) / y.std()) ** 3) > SKEWED)


def has_many_zeros(y: Floats) -> bool:
    return bool(np.count_nonzero(y == 0) > max(MANY_ZEROS * len(y), 1))


def check_family(data: Measurements, options: Options) -> None:
    """Raise InputError for training rows that are not possible in the options' family, or say nothing about it."""
    family, y = options.family, data.y
    if family == "binomial" and data.sizes is None:
        raise InputError(
            'Family "binomial" needs the number of trials in each row. Name their column in trials_column; or for '
            'a target of 0 and 1, use family "binary".'
        )
    if family == "nonnegative":
        require_rows(
            y >= 0,
            y,
            data.target,
            'Family "nonnegative" has no value below 0: correct that row, or use "normal".',
        )
        if not y.any():
            raise InputError(
                f'The target {quote(data.target)} is 0 in every row. Add rows with an amount, or use family "normal".'
            )
    if family == "binary":
        require_rows(
            np.isin(y, (0, 1)),
            y,
            data.target,
            'Family "binary" takes 0 and 1. For successes in several trials, use "binomial".',
        )
    check_outcomes(family, y, data.sizes, data.target)
    if data.censored is not None and data.censored.all():
        raise InputError(
            f"Every row of {quote(data.target)} is only an upper limit. Add rows with a measured value."
        )


def check_outcomes(family: str | None, y: Floats, sizes: Floats | None, target: str) -> None:
    """Raise InputError for values that the family cannot even score."""
    if family in ("binomial", "count"):
        other = (
            "give the successes, not their share"
            if family == "binomial"
            else 'for amounts, use "nonnegative"'
        )
        whole = (y >= 0) & (y == np.floor(y)) & (y < 2**50)
        require_rows(whole, y, target, f'Family "{family}" takes whole numbers from 0: {other}.')
    if family == "binomial" and sizes is not None:
        require_rows(y <= sizes, y, target, "That is more successes than trials: correct that row.")
    if family == "direction":
        require_rows(
            np.abs(y) <= 360,
            y,
            target,
            "A direction is in degrees from -360 to 360: correct or drop that row.",
        )


def negative_warning(data: Measurements) -> Iterator[str]:
    """For amounts that a few stray values below 0, or a code for a detection limit, have made a normal target."""
    rows, name = np.flatnonzero(data.y < 0), quote(data.target)
    below, rest = data.y[rows], data.y[data.y >= 0]
    if not len(rows) or len(rest) < FEWEST_ROWS or not varies(rest):
        return
    codes = np.unique(below)
    repeated = len(rows) >= ROWS_A_CODE * len(codes) and len(np.unique(rest)) > len(codes) + ROWS_A_CODE
    # Measurements that cross 0 leave no gap around it. A value far beyond all others marks a missing one.
    if repeated and rest.min() > -codes[-1] / 2 and rest.max() > -codes[-1]:
        yield (
            f"The target {name} is {codes[-1]:g} in {np.count_nonzero(below == codes[-1]):,} rows, and that was "
            f"used as a value. If it means below a detection limit of {-codes[-1]:g}, give the limit as the target "
            "and mark those rows in a censored_column. If it means missing, drop them."
        )
    elif len(rows) <= max(MANY_ZEROS * len(data.y), 1) and np.count_nonzero(rest == 0) > ZEROS_A_STRAY * len(
        rows
    ):
        named = ", ".join(map(str, rows[:MOST_NAMED]))
        more = f" and {len(rows) - MOST_NAMED:,} more" if len(rows) > MOST_NAMED else ""
        yield (
            f"The target {name} is often 0, and below 0 only in row{'s' * (len(rows) > 1)} {named}{more} of those "
            f'used, from 0, as far as {below.min():g}. So its family is "normal", and predictions can be negative. '
            "If it is an amount, correct or drop what is below 0."
        )


def direction_warning(data: Measurements, points: Floats) -> Iterator[str]:
    """For degrees whose name says so, or whose neighbours jump by a full circle more often than by half of one."""
    low, high = data.y.min(), data.y.max()
    if not ((low >= 0 and high <= 360) or (low >= -180 and high <= 180)) or high - low < 180:
        return
    if not DIRECTION.search(re.sub("(?<=[a-z])(?=[A-Z])", "_", data.target).lower()):
        step = 1 + len(points) // DIRECTION_SAMPLE
        y, points = data.y[::step], points[::step]
        jumps = np.abs(y[:, None] - y[KDTree(points).query(points, [*range(1, min(len(y), 4) + 1)])[1]])
        across, opposed = np.count_nonzero(jumps > 300), np.count_nonzero(np.abs(jumps - 180) < 30)
        if across < 6 or across < 2 * opposed:
            return
    yield (
        f"The target {quote(data.target)} looks like a direction in degrees, and is averaged as a plain number: "
        'halfway from 350 to 10 comes 180. If it is one, set family to "direction".'
    )
