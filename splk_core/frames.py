"""The columns of any kind of DataFrame or array, found by name and read as floats."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from splk_core.arrays import Floats
from splk_core.errors import InputError
from splk_core.options import quote


def find_name(name: str, names: Sequence[str]) -> int | None:
    if name in names:
        return names.index(name)
    alike = [
        index for index, other in enumerate(names) if other.strip().casefold() == name.strip().casefold()
    ]
    return alike[0] if len(alike) == 1 else None


def column_names(X: Any) -> list[str]:
    names = list(getattr(X, "column_names", getattr(X, "columns", ())))
    return names if all(isinstance(name, str) for name in names) else []


def column_of(frame: Any, feature: str) -> Any:
    names = column_names(frame)
    index = find_name(feature, names)
    if index is None:
        hint = " A geometry is not read: take its coordinates with get_coordinates()." * ("geometry" in names)
        raise InputError(f"X has no column {quote(feature)}. Add it, or rename one of {quote(names)}.{hint}")
    return frame[names[index]]


def select_columns(frame: Any, features: Sequence[str], ready: dict[str, Floats] | None = None) -> Floats:
    """The features' columns, of which some may have been read already."""
    columns = (ready[name] if ready and name in ready else column_of(frame, name) for name in features)
    return np.hstack(
        [as_matrix(column, f"Column {quote(name)}") for name, column in zip(features, columns, strict=True)]
    )


def feature_names(features: Sequence[str] | None, count: int) -> tuple[str, ...]:
    if features is None or len(features) == 0:
        return tuple(f"x{index}" for index in range(count))
    names = tuple(map(str, features))
    if isinstance(features, str) or len(names) != count:
        raise InputError(f"X has {count} columns and features is {quote(features)}. Name each column once.")
    if len(set(names)) < count:
        repeated = next(name for name in names if names.count(name) > 1)
        raise InputError(f"The feature {quote(repeated)} appears twice. Give each column its own name.")
    return names


def as_matrix(values: Any, what: str) -> Floats:
    if names := column_names(values):
        return select_columns(values, feature_names(names, len(names)))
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
