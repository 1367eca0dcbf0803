"""Users' arrays and DataFrames, checked and turned into float arrays with named columns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from splk_core.archive import stored
from splk_core.arrays import Floats
from splk_core.errors import InputError
from splk_core.options import Options, quote, suggest

MAX_FEATURES = 50
LARGEST = 1e100


@stored("measurements")
@dataclass(frozen=True, eq=False)
class Measurements:
    """Training rows in the user's units."""

    X: Floats  # [n, p]
    y: Floats  # [n]
    noise: Floats | None  # [n], known measurement variances
    features: tuple[str, ...]
    target: str


def read_measurements(
    X: ArrayLike, y: ArrayLike, options: Options, features: Sequence[str] | None, target: str | None
) -> Measurements:
    """Check training data, and take the noise column out of X."""
    if features is not None and _column_names(X):
        X = _select(X, features)
    matrix = _matrix(X, "X")
    names = _feature_names(features if features is not None else _column_names(X), matrix.shape[1])
    if target is None:
        name = getattr(y, "name", None)
        target = name if isinstance(name, str) and name else "y"
    if len(matrix) == 0:
        raise InputError("There are no rows to train on. Give at least one.")
    _require_finite(matrix, names)
    values = read_target(y, len(matrix), target, options)
    noise = None
    if options.noise_column is not None:
        index = column_index("noise_column", options.noise_column, names)
        noise = matrix[:, index].copy()
        _require_rows(noise >= 0, noise, names[index], "A variance cannot be negative: correct that row.")
        matrix, names = np.delete(matrix, index, axis=1), names[:index] + names[index + 1 :]
    if not 1 <= len(names) <= MAX_FEATURES:
        raise InputError(f"There are {len(names)} features. Give from 1 to {MAX_FEATURES}.")
    if target in names:
        raise InputError(
            f"The target {quote(target)} is also a feature. Rename it, or leave the feature out."
        )
    return Measurements(matrix, values, noise, names, target)


def read_target(y: ArrayLike, rows: int, target: str, options: Options) -> Floats:
    """Check that there is one usable value for each row."""
    values = _matrix(y, "y")
    if values.shape != (rows, 1):
        raise InputError(
            f"X has {rows} rows and y has shape {np.shape(y)}. Give one value of y for each row."
        )
    _require_finite(values, (target,))
    if options.transform == "log":
        remedy = (
            'Transform "log" needs positive values: drop or replace that row, or leave the transform out.'
        )
        _require_rows(values[:, 0] > 0, values[:, 0], target, remedy)
    return values[:, 0]


def read_points(X: ArrayLike, features: tuple[str, ...]) -> Floats:
    """Points to predict at, as [n, p]. A DataFrame binds by name. NaN is allowed, and marks a missing input."""
    if _column_names(X) and features != _feature_names(None, len(features)):
        X = _select(X, features)
    matrix = _matrix(X, "X")
    if len(matrix) == 0:
        return np.empty((0, len(features)))
    if matrix.shape[1] != len(features):
        raise InputError(
            f"X has {matrix.shape[1]} columns and the model has {len(features)} features. "
            f"Give one row for each point, with {', '.join(map(quote, features))}."
        )
    _require_finite(matrix, features, missing=True)
    return matrix


def column_index(option: str, column: str | int, names: Sequence[str]) -> int:
    """The position of the column that an option names. Case and stray spaces count only to break a tie."""
    if isinstance(column, int):
        if column >= len(names):
            raise InputError(f"Option {option} is column {column}. Give an index from 0 to {len(names) - 1}.")
        return column
    index = _find(column, names)
    if index is None:
        raise InputError(
            f"Option {option} names {quote(column)}, which is no feature. {suggest(column, names)}"
        )
    return index


def _find(name: str, names: Sequence[str]) -> int | None:
    if name in names:
        return names.index(name)
    alike = [
        index for index, other in enumerate(names) if other.strip().casefold() == name.strip().casefold()
    ]
    return alike[0] if len(alike) == 1 else None


def _column_names(X: Any) -> list[str]:
    names = list(getattr(X, "column_names", getattr(X, "columns", ())))
    return names if all(isinstance(name, str) for name in names) else []


def _select(frame: Any, features: Sequence[str]) -> Floats:
    names = _column_names(frame)
    columns = []
    for feature in features:
        index = _find(feature, names)
        if index is None:
            raise InputError(f"X has no column {quote(feature)}. Add it, or rename one of {quote(names)}.")
        columns.append(_matrix(frame[names[index]], f"Column {quote(feature)}"))
    return np.hstack(columns)


def _feature_names(features: Sequence[str] | None, count: int) -> tuple[str, ...]:
    if features is None or len(features) == 0:
        return tuple(f"x{index}" for index in range(count))
    names = tuple(map(str, features))
    if isinstance(features, str) or len(names) != count:
        raise InputError(f"X has {count} columns and features is {quote(features)}. Name each column once.")
    if len(set(names)) < count:
        repeated = next(name for name in names if names.count(name) > 1)
        raise InputError(f"The feature {quote(repeated)} appears twice. Give each column its own name.")
    return names


def _matrix(values: Any, what: str) -> Floats:
    if names := _column_names(values):
        return _select(values, _feature_names(names, len(names)))
    try:
        if getattr(getattr(values, "dtype", None), "tz", None) is not None:
            values = np.asarray(values, "datetime64[us]")  # pandas gives UTC
        array = (
            np.ma.filled(values.astype(float), np.nan) if np.ma.isMaskedArray(values) else np.asarray(values)
        )
        if array.dtype.kind == "M":
            array = (array - np.datetime64("1970-01-01")) / np.timedelta64(1, "D")
        if array.dtype.kind == "c":
            raise TypeError("complex numbers")
        array = np.ascontiguousarray(array, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(
            f"{what} is not all numbers ({error}). Give numbers, in rows of equal length."
        ) from error
    if array.ndim > 2:
        raise InputError(f"{what} has {array.ndim} dimensions. Give a table, with one row for each point.")
    return array[:, None] if array.ndim == 1 else array


def _require_finite(matrix: Floats, names: Sequence[str], missing: bool = False) -> None:
    if matrix.size == 0 or (matrix.min() >= -LARGEST and matrix.max() <= LARGEST):
        return
    for column, name in zip(matrix.T, names, strict=True):
        usable = (np.abs(column) <= LARGEST) | (np.isnan(column) & missing)
        _require_rows(usable, column, name, f"Give finite numbers within {LARGEST:g}, or drop that row.")


def _require_rows(usable: Any, values: Floats, name: str, remedy: str) -> None:
    if not usable.all():
        row = int(np.argmin(usable))
        raise InputError(f"{quote(name)} is {values[row]:g} in row {row}, counting from 0. {remedy}")
