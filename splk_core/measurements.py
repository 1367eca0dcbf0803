"""Training data sorted into features, classes, the target and the columns beside it."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from splk_core.errors import InputError
from splk_core.frames import as_matrix, column_names, column_of, feature_names, find_name, select_columns
from splk_core.inputs import (
    MAX_FEATURES,
    MOST_CLASSES,
    Measurements,
    column_index,
    column_indices,
    read_side_column,
    read_target,
    require_finite,
    require_rows,
)
from splk_core.labels import read_classes
from splk_core.options import SIDE_COLUMNS, Options, is_fixed, quote


def read_measurements(
    X: ArrayLike, y: ArrayLike, options: Options, features: Sequence[str] | None, target: str | None
) -> Measurements:
    """Check training data, and take the columns that are no features out of X."""
    found = {}
    if columns := column_names(X):
        features = feature_names(columns, len(columns)) if features is None else features
        found = {name: read for name in features if (read := read_classes(column_of(X, name))) is not None}
        X = select_columns(X, features, {name: read[0] for name, read in found.items()})
    matrix = as_matrix(X, "X")
    names = feature_names(features, matrix.shape[1])
    if target is None:
        name = getattr(y, "name", None)
        target = name if isinstance(name, str) and name else "y"
    if len(matrix) == 0:
        raise InputError("There are no rows to train on. Give at least one.")
    for name, (codes, _, _) in found.items():
        require_rows(~np.isnan(codes), codes, name, "Give that row a class, or drop it.")
    require_finite(matrix, names)
    values = read_target(y, len(matrix), target, options)
    text = [name for name, read in found.items() if read[2]]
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
    few = sum(len(np.unique(read[0])) for read in found.values()) <= MOST_CLASSES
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


def _may_be_classes(name: str, names: tuple[str, ...], alike: set[str], options: Options) -> bool:
    """Whether a boolean or numbered categorical column is taken as classes, as no option needs it as a number."""
    plain = options.method == "classic" or is_fixed(options)
    used = [*(options.coordinates or ()), *(options.geographic or ()), *(options.drift or ())]
    if isinstance(options.direction, str | int):
        used.append(options.direction)
    elif options.direction is not None:
        used += [index for index, weight in enumerate(options.direction) if weight]
    named = names.index(name) in [
        column if isinstance(column, int) else find_name(column, names) for column in used
    ]
    return not (plain or named or alike >= set(names))
