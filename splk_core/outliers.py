"""Finding gross outliers in a column, and summarising the column without them."""

import numpy as np

from splk_core.arrays import Floats, Indices


def varies(column: Floats) -> bool:
    """Whether a column differs by more than rounding."""
    low, high = column.min(), column.max()
    return bool(high - low > max(1e-15 * max(abs(low), abs(high)), 1e-100))


def outlier_rows(column: Floats) -> Indices:
    """The few rows, if any, that lie over 20 times farther from the median than every other row does.

    A heavy tail holds no such outliers, because its values have others near them. Nor does a peak over a flat
    background.
    """
    few = min(max(1, len(column) // 200), 100)
    if len(column) < 10:
        return np.empty(0, np.intp)
    distance = np.abs(column - np.median(column))
    top = np.sort(np.partition(distance, -few - 1)[-few - 1 :])
    gaps = np.flatnonzero((top[1:] > 20 * top[:-1]) & (top[:-1] > 0))
    return np.flatnonzero(distance > top[gaps[0]]) if len(gaps) else np.empty(0, np.intp)


def moments(column: Floats) -> tuple[float, float]:
    """The mean and the standard deviation, without outliers."""
    column = without_outliers(column)
    return (float(column.mean()), float(column.std())) if varies(column) else (float(column[0]), 0.0)


def without_outliers(column: Floats) -> Floats:
    return np.delete(column, outlier_rows(column))


def outlier_noise(values: Floats) -> Floats:
    """The noise variance that is added to outliers in standard units, so that kriging gives them almost no weight."""
    return (100 * values) ** 2
