"""NumPy's arrays where NumPy is installed, and lists where the client is installed alone."""

import math
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    Floats = NDArray[np.float64]
    Integers = NDArray[np.int64]
else:
    try:
        import numpy as np
    except ModuleNotFoundError:
        np, Floats, Integers = None, list[float], list[int]
    else:
        Floats, Integers = np.ndarray[Any, np.dtype[np.float64]], np.ndarray[Any, np.dtype[np.int64]]


def floats(values: list[float | None]) -> Floats:
    """A missing value becomes NaN."""
    if np is None:
        return [math.nan if value is None else float(value) for value in values]
    return np.array(values, dtype=np.float64)


def matrix(rows: list[list[Any]]) -> Any:
    """The same for rows of equal length."""
    return [floats(row) for row in rows] if np is None else np.array(rows, dtype=np.float64)


def integers(values: list[int | None]) -> Integers:
    """A missing value becomes -1."""
    filled = [-1 if value is None else value for value in values]
    return filled if np is None else np.array(filled, dtype=np.int64)


def joined(parts: list[Any]) -> Any:
    return [value for part in parts for value in part] if np is None else np.concatenate(parts)


def shaped(values: Any, shape: tuple[int, ...]) -> Any:
    """A list stays flat."""
    return values if np is None else values.reshape(shape)


def sliceable(values: Any) -> Any:
    """A column or a table that is cut by position, whatever labels it had."""
    if np is not None:
        return np.asanyarray(values)
    # Arrow's scalars are not numbers.
    return values.to_pylist() if hasattr(values, "to_pylist") else list(values)


def is_numpys(value: Any) -> bool:
    return np is not None and isinstance(value, np.ndarray | np.generic)


def listed(values: Any) -> Any:
    """The same values as Python's own lists, numbers and times."""
    if isinstance(values, list | tuple):
        return values
    array = sliceable(values)
    if np is None:
        return array
    return (array.astype("datetime64[us]") if array.dtype.kind == "M" else array).tolist()
