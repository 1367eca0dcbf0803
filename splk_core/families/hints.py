"""Warnings for a target that was taken as normal, but looks like an amount or a direction."""

import re
from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from splk_core.arrays import Floats
from splk_core.families.choice import FEWEST_ROWS, MANY_ZEROS
from splk_core.inputs import Measurements
from splk_core.options import quote
from splk_core.outliers import varies

DIRECTION = re.compile(
    r"(^|[^a-z])(w(ind)?_?dir(ection)?|wd|dir|direction|azimuth|bearing|heading|aspect)($|[^a-z])"
)
DIRECTION_SAMPLE = 3000
ROWS_A_CODE, ZEROS_A_STRAY, MOST_NAMED = 3, 5, 5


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
