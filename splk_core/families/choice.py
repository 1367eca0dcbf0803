"""Which family a target belongs to, and whether its rows are possible in it."""

import re
from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from splk_core.arrays import Floats
from splk_core.errors import InputError
from splk_core.inputs import Measurements, require_rows
from splk_core.options import Options, quote
from splk_core.scaling import varies, wild_rows

FEWEST_ROWS = 10
# In standard deviations. A normal target with its mean any nearer is negative in over one row in eight.
NEAR_ZERO = 1.15
MANY_ZEROS = 0.02
SKEWED = 1.0
DIRECTION = re.compile(r"(^|[^a-z])(w(ind)?_?dir|wd|dir|direction|azimuth|bearing|heading|aspect)($|[^a-z])")
DIRECTION_SAMPLE = 3000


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
    if data.censored is None and np.isin(data.y, (0, 1)).all():
        return "binary"
    y = typical_values(data)
    crowded = y.mean() < NEAR_ZERO * y.std() or (y.min() < y.std() and is_skewed(y))
    return "nonnegative" if crowded or has_many_zeros(y) else "normal"


def typical_values(data: Measurements) -> Floats:
    """The target without gross errors, for a look at its shape. A censored row stands at half its limit."""
    y = data.y if data.censored is None else np.where(data.censored, data.y / 2, data.y)
    return np.delete(y, wild_rows(data.y))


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
    if family == "binary":
        require_rows((y >= 0) & (y <= 1), y, target, 'The model\'s family is "binary". Give 0 or 1.')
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


def direction_warning(data: Measurements, points: Floats) -> Iterator[str]:
    """For degrees whose name says so, or whose neighbours jump by a full circle more often than by half of one."""
    low, high = data.y.min(), data.y.max()
    if not ((low >= 0 and high <= 360) or (low >= -180 and high <= 180)) or high - low < 180:
        return
    if not DIRECTION.search(data.target.lower()):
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
