"""Users' arrays and DataFrames, checked and turned into float arrays with named columns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from splk_core.archive import stored
from splk_core.arrays import Floats
from splk_core.errors import InputError
from splk_core.frames import as_matrix, column_names, column_of, feature_names, find_name, select_columns
from splk_core.labels import Labels, read_labelled
from splk_core.options import SIDE_COLUMNS, Options, quote, suggest

MAX_FEATURES = 50
MOST_CLASSES = 2000  # of all features together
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
    categories: tuple[str, ...] = ()  # the features that are classes by their type
    labels: dict[str, list[tuple[float, str]]] = field(default_factory=dict)
    sizes: Floats | None = None  # [n], trials or exposures
    censored: np.ndarray | None = None  # [n], whether y is only an upper limit; None if no row's is
    side_columns: dict[str, str] = field(default_factory=dict)  # the name that each such option stands for


def read_side_column(option: str, values: ArrayLike, rows: int, name: str) -> Floats:
    """Check the variances, trials, exposures or marks of censoring that this option is for."""
    matrix = as_matrix(values, quote(name))
    if matrix.shape != (rows, 1):
        raise InputError(
            f"X has {rows} rows and {quote(name)} has shape {np.shape(values)}. Give one value for each row."
        )
    require_finite(matrix, (name,))
    column = matrix[:, 0]
    if option == "noise_column":
        usable, remedy = column >= 0, "A variance cannot be negative: correct that row."
    elif option == "trials_column":
        usable = (column >= 1) & (column == np.floor(column)) & (column < 2**50)
        remedy = "Trials are a whole number from 1: correct or drop that row."
    elif option == "exposure_column":
        usable, remedy = column > 1 / LARGEST, "An exposure must be above 0: correct or drop that row."
    else:
        usable, remedy = (
            np.isin(column, (0, 1)),
            "Give 1 where the target is only an upper limit, and else 0.",
        )
    require_rows(usable, column, name, remedy)
    return column


def find_side_column(
    option: str, given: ArrayLike | None, X: Any, options: Options, rows: int
) -> Floats | None:
    """For rows to evaluate on: the values given, or else the DataFrame's column that the option names, if any."""
    name, names, argument = getattr(options, option), column_names(X), option.removesuffix("_column")
    if given is not None:
        if (options.family or "normal") not in SIDE_COLUMNS[option]:
            raise InputError(
                f"A model of family {quote(options.family or 'normal')} has no use for {argument}. Leave it out."
            )
        return read_side_column(option, given, rows, argument)
    if isinstance(name, str) and (index := find_name(name, names)) is not None:
        return read_side_column(option, X[names[index]], rows, name)
    if name is not None and option != "censored_column":
        raise InputError(
            f"The scores need each row's {argument}. Add the column {quote(name)}, or give {argument}."
        )
    return None


def read_target(
    y: ArrayLike, rows: int, target: str, options: Options, marks: str = "a censored_column"
) -> Floats:
    """Check that there is one usable value for each row. `marks` says where the caller takes marks of censoring."""
    try:
        values = as_matrix(y, "y")
    except InputError as error:
        cells = np.asarray(y, object).ravel()
        if limit := next(
            (cell for cell in cells if isinstance(cell, str) and cell.lstrip()[:1] == "<"), None
        ):
            raise InputError(
                f"{quote(target)} holds the detection limit {quote(limit)}. Give the limit itself as a number, "
                f"and in {marks} 1 for such rows and 0 for the others."
            ) from error
        raise
    if values.shape != (rows, 1):
        raise InputError(
            f"X has {rows} rows and y has shape {np.shape(y)}. Give one value of y for each row."
        )
    require_finite(values, (target,))
    if options.transform == "log":
        remedy = (
            'Transform "log" needs positive values: drop or replace that row, or leave the transform out.'
        )
        require_rows(values[:, 0] > 0, values[:, 0], target, remedy)
    return values[:, 0]


def read_labelled_points(X: ArrayLike, features: tuple[str, ...], labels: Labels) -> tuple[ArrayLike, Labels]:
    """X with a DataFrame's labels as their class values, and the labels with any new ones added."""
    if not labels or not column_names(X):
        return X, labels
    found = {
        name: read for name in labels if (read := read_labelled(column_of(X, name), labels[name])) is not None
    }
    matrix = select_columns(X, features, {name: read[0] for name, read in found.items()})
    return matrix, {**labels, **{name: read[1] for name, read in found.items()}}


def read_points(X: ArrayLike, features: tuple[str, ...]) -> Floats:
    """Points to predict at, as [n, p]. A DataFrame binds by name. NaN is allowed, and marks a missing input."""
    if column_names(X) and features != feature_names(None, len(features)):
        X = select_columns(X, features)
    matrix = as_matrix(X, "X")
    if len(matrix) == 0:
        return np.empty((0, len(features)))
    if matrix.shape[1] != len(features):
        raise InputError(
            f"X has {matrix.shape[1]} columns and the model has {len(features)} features. "
            f"Give one row for each point, with {', '.join(map(quote, features))}."
        )
    require_finite(matrix, features, missing=True)
    return matrix


def column_index(option: str, column: str | int, names: Sequence[str]) -> int:
    """The position of the column that an option names. Case and stray spaces count only to break a tie."""
    if isinstance(column, int):
        if column >= len(names):
            raise InputError(f"Option {option} is column {column}. Give an index from 0 to {len(names) - 1}.")
        return column
    index = find_name(column, names)
    if index is None:
        raise InputError(
            f"Option {option} names {quote(column)}, which is no feature. {suggest(column, names)}"
        )
    return index


def column_indices(option: str, columns: Sequence[str | int] | None, names: Sequence[str]) -> tuple[int, ...]:
    """The positions of the columns that an option lists, each once."""
    return tuple(dict.fromkeys(column_index(option, column, names) for column in columns or ()))


def require_finite(matrix: Floats, names: Sequence[str], missing: bool = False) -> None:
    if matrix.size == 0 or (matrix.min() >= -LARGEST and matrix.max() <= LARGEST):
        return
    for column, name in zip(matrix.T, names, strict=True):
        usable = (np.abs(column) <= LARGEST) | (np.isnan(column) & missing)
        require_rows(usable, column, name, f"Give finite numbers within {LARGEST:g}, or drop that row.")


def require_rows(usable: Any, values: Floats, name: str, remedy: str) -> None:
    if not usable.all():
        row = int(np.argmin(usable))
        raise InputError(f"{quote(name)} is {values[row]:g} in row {row}, counting from 0. {remedy}")
