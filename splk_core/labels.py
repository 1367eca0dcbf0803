"""Encoding a DataFrame's text, boolean and categorical columns as class values, with a label for each value."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from splk_core.arrays import Floats
from splk_core.errors import InputError
from splk_core.options import quote

Labels = Mapping[str, Mapping[float, str]]  # for each feature, the label of each class value
BOOLEANS = {0.0: "false", 1.0: "true"}


def read_classes(column: Any) -> tuple[Floats, dict[float, str], bool] | None:
    """A training column's values and their labels, and whether it is text; None if it holds no classes."""
    kind = str(getattr(column, "dtype", getattr(column, "type", ""))).lower()
    declared = kind.startswith(("categor", "dictionary", "enum"))
    if (cells := _cells(column)) is None:
        return (np.asarray(column, float), {}, False) if declared and is_numeric(column) else None
    present = [cell for cell in cells if cell is not None]
    if present and all(isinstance(cell, bool) for cell in present):
        return np.array(cells, float), dict(BOOLEANS), False
    if is_numeric(cells):
        return (np.array(cells, float), {}, False) if declared else None
    if not declared and not any(isinstance(cell, str) for cell in present):
        return None
    labels = {float(value): label for value, label in enumerate(sorted(set(map(_text, present))))}
    return _look_up(cells, labels), labels, True


def read_labelled(column: Any, known: Mapping[float, str]) -> tuple[Floats, dict[float, str]] | None:
    """A column's class values, and the labels with any new ones added; None if it holds the values themselves.

    Numbers are labels only where some labels are numbers: a file with the classes 1 and 2, and not 2b, reads so.
    """
    cells = _cells(column)
    if cells is None or all(cell is None or type(cell) in (int, float) for cell in cells):
        numbers = {float(label): label for label in known.values() if is_numeric(label)}
        if not numbers or not is_numeric(column if cells is None else cells):
            return None
        values = np.asarray(column if cells is None else cells, float).tolist()
        cells = [None if np.isnan(value) else name_class(value, numbers) for value in values]
    new = sorted({_text(cell) for cell in cells if cell is not None} - set(known.values()))
    first = float(np.floor(max(known, default=0.0))) + 1
    labels = {**known, **{first + index: label for index, label in enumerate(new)}}
    return _look_up(cells, labels), labels


def check_labels(labels: Labels, categories: Collection[str]) -> dict[str, list[tuple[float, str]]]:
    """Check a user's labels for the features that hold classes, and return them as sorted pairs of value and label."""
    pairs = {}
    for name, by_value in labels.items():
        if name not in categories:
            raise InputError(f"{quote(name)} is no feature of classes. Name it in option categories first.")
        pairs[name] = sorted((float(value), str(label)) for value, label in by_value.items())
        if (
            len({label for _, label in pairs[name]}) < len(by_value)
            or not np.isfinite(list(map(float, by_value))).all()
        ):
            raise InputError(
                f"The labels of {quote(name)} are unclear. Give each finite value a label of its own."
            )
    return {name: found for name, found in pairs.items() if found}


def name_class(value: float, labels: Mapping[float, str]) -> str | float | int:
    """A class as the user knows it."""
    return labels.get(value, int(value) if value.is_integer() else value)


def _cells(column: Any) -> list[Any] | None:
    """Python's own values, with None for a missing one; None for a column of numbers or times."""
    if getattr(getattr(column, "dtype", None), "kind", "O") in "fiuMmc":
        return None
    array = np.asarray(column)
    if array.ndim != 1 or array.dtype.kind not in "bOUT":
        return None
    return [_plain(cell) for cell in array.tolist()]


def _plain(cell: Any) -> Any:
    if isinstance(cell, str | bool):
        return cell
    if isinstance(cell, np.generic):
        cell = cell.item()
    same = cell == cell  # False for NaN, and neither for the NA of pandas
    return cell if same is True else None


def is_numeric(cells: Any) -> bool:
    try:
        np.asarray(cells, float)
    except (TypeError, ValueError, OverflowError):
        return False
    return True


def _text(cell: Any) -> str:
    return BOOLEANS[cell] if isinstance(cell, bool) else " ".join(str(cell).split())


def _look_up(cells: list[Any], labels: Mapping[float, str]) -> Floats:
    values = {label: value for value, label in labels.items()}
    return np.array([np.nan if cell is None else values[_text(cell)] for cell in cells])
