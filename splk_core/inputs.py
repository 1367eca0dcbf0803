"""Users' arrays and DataFrames, checked and turned into float arrays with named columns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from splk_core.archive import stored
from splk_core.arrays import Floats
from splk_core.errors import InputError
from splk_core.labels import Labels, read_classes, read_labelled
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


def read_measurements(
    X: ArrayLike, y: ArrayLike, options: Options, features: Sequence[str] | None, target: str | None
) -> Measurements:
    """Check training data, and take the columns that are no features out of X."""
    found = {}
    if columns := _column_names(X):
        features = _feature_names(columns, len(columns)) if features is None else features
        found = {name: own for name in features if (own := read_classes(_column(X, name))) is not None}
        X = _select(X, features, {name: own[0] for name, own in found.items()})
    matrix = _matrix(X, "X")
    names = _feature_names(features, matrix.shape[1])
    if target is None:
        name = getattr(y, "name", None)
        target = name if isinstance(name, str) and name else "y"
    if len(matrix) == 0:
        raise InputError("There are no rows to train on. Give at least one.")
    for name, (codes, _, _) in found.items():
        require_rows(~np.isnan(codes), codes, name, "Give that row a class, or drop it.")
    _require_finite(matrix, names)
    values = read_target(y, len(matrix), target, options)
    text = [name for name, own in found.items() if own[2]]
    named = _side_columns(options, names, text)
    side = {
        option: read_side_column(option, matrix[:, names.index(name)].copy(), len(matrix), name)
        for option, name in named.items()
    }
    if named:
        kept = [index for index, name in enumerate(names) if name not in named.values()]
        matrix, names = matrix.take(kept, axis=1), tuple(names[index] for index in kept)
    if not 1 <= len(names) <= MAX_FEATURES:
        raise InputError(f"There are {len(names)} features. Give from 1 to {MAX_FEATURES}.")
    if target in names:
        raise InputError(
            f"The target {quote(target)} is also a feature. Rename it, or leave the feature out."
        )
    declared = [names[index] for index in column_indices("categories", options.categories, names)]
    few = sum(len(np.unique(own[0])) for own in found.values()) <= MOST_CLASSES
    classes = tuple(
        name
        for name in names
        if name in (*text, *declared)
        or (few and name in found and _may_be_classes(name, names, set(found), options))
    )
    labels = {name: list(found[name][1].items()) for name in classes if name in found and found[name][1]}
    censored = side.get("censored_column", np.empty(0)) == 1
    return Measurements(
        X=matrix,
        y=values,
        noise=side.get("noise_column"),
        features=names,
        target=target,
        categories=classes,
        labels=labels,
        sizes=side.get("trials_column", side.get("exposure_column")),
        censored=censored if censored.any() else None,
        side_columns=named,
    )


def _side_columns(options: Options, names: tuple[str, ...], text: list[str]) -> dict[str, str]:
    named: dict[str, str] = {}
    for option in SIDE_COLUMNS:
        if (column := getattr(options, option)) is not None:
            name = names[column_index(option, column, names)]
            if name in text:
                raise InputError(f"Option {option} names a column of text. Name one of numbers.")
            if name in named.values():
                raise InputError(
                    f"Option {option} names {quote(name)}, as another does. Give each its own column."
                )
            named[option] = name
    return named


def read_side_column(option: str, values: ArrayLike, rows: int, name: str) -> Floats:
    """Check the variances, trials, exposures or marks of censoring that this option is for."""
    matrix = _matrix(values, quote(name))
    if matrix.shape != (rows, 1):
        raise InputError(
            f"X has {rows} rows and {quote(name)} has shape {np.shape(values)}. Give one value for each row."
        )
    _require_finite(matrix, (name,))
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
    name, names, argument = getattr(options, option), _column_names(X), option.removesuffix("_column")
    if given is not None:
        if (options.family or "normal") not in SIDE_COLUMNS[option]:
            raise InputError(
                f"A model of family {quote(options.family or 'normal')} has no use for {argument}. Leave it out."
            )
        return read_side_column(option, given, rows, argument)
    if isinstance(name, str) and (index := _find(name, names)) is not None:
        return read_side_column(option, X[names[index]], rows, name)
    if name is not None and option != "censored_column":
        raise InputError(
            f"The scores need each row's {argument}. Add the column {quote(name)}, or give {argument}."
        )
    return None


def _may_be_classes(name: str, names: tuple[str, ...], alike: set[str], options: Options) -> bool:
    """Booleans and numbered categories can serve as numbers, and do where the options or the place need them to."""
    plain = options.method == "classic" or options.sill is not None or options.range is not None
    used = [*(options.coordinates or ()), *(options.geographic or ()), *(options.drift or ())]
    if isinstance(options.direction, str | int):
        used.append(options.direction)
    elif options.direction is not None:
        used += [index for index, weight in enumerate(options.direction) if weight]
    named = names.index(name) in [own if isinstance(own, int) else _find(own, names) for own in used]
    return not (plain or named or alike >= set(names))


def read_target(
    y: ArrayLike, rows: int, target: str, options: Options, marks: str = "a censored_column"
) -> Floats:
    """Check that there is one usable value for each row. `marks` says where the caller takes marks of censoring."""
    try:
        values = _matrix(y, "y")
    except InputError as error:
        cells = np.asarray(y, object).ravel()
        if limit := next((own for own in cells if isinstance(own, str) and own.lstrip()[:1] == "<"), None):
            raise InputError(
                f"{quote(target)} holds the detection limit {quote(limit)}. Give the limit itself as a number, "
                f"and in {marks} 1 for such rows and 0 for the others."
            ) from error
        raise
    if values.shape != (rows, 1):
        raise InputError(
            f"X has {rows} rows and y has shape {np.shape(y)}. Give one value of y for each row."
        )
    _require_finite(values, (target,))
    if options.transform == "log":
        remedy = (
            'Transform "log" needs positive values: drop or replace that row, or leave the transform out.'
        )
        require_rows(values[:, 0] > 0, values[:, 0], target, remedy)
    return values[:, 0]


def read_labelled_points(X: ArrayLike, features: tuple[str, ...], labels: Labels) -> tuple[ArrayLike, Labels]:
    """X with a DataFrame's labels as their class values, and the labels with any new ones added."""
    if not labels or not _column_names(X):
        return X, labels
    found = {
        name: own for name in labels if (own := read_labelled(_column(X, name), labels[name])) is not None
    }
    matrix = _select(X, features, {name: own[0] for name, own in found.items()})
    return matrix, {**labels, **{name: own[1] for name, own in found.items()}}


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


def column_indices(option: str, columns: Sequence[str | int] | None, names: Sequence[str]) -> tuple[int, ...]:
    """The positions of the columns that an option lists, each once."""
    return tuple(dict.fromkeys(column_index(option, column, names) for column in columns or ()))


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


def _column(frame: Any, feature: str) -> Any:
    names = _column_names(frame)
    index = _find(feature, names)
    if index is None:
        raise InputError(f"X has no column {quote(feature)}. Add it, or rename one of {quote(names)}.")
    return frame[names[index]]


def _select(frame: Any, features: Sequence[str], ready: dict[str, Floats] | None = None) -> Floats:
    """The features' columns, of which some may have been read already."""
    columns = (ready[name] if ready and name in ready else _column(frame, name) for name in features)
    return np.hstack(
        [_matrix(own, f"Column {quote(name)}") for name, own in zip(features, columns, strict=True)]
    )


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
        require_rows(usable, column, name, f"Give finite numbers within {LARGEST:g}, or drop that row.")


def require_rows(usable: Any, values: Floats, name: str, remedy: str) -> None:
    if not usable.all():
        row = int(np.argmin(usable))
        raise InputError(f"{quote(name)} is {values[row]:g} in row {row}, counting from 0. {remedy}")
