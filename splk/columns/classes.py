"""Features that are classes. The engine knows each class by a number; users know it by its label."""

import math
import unicodedata
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from splk.columns.column import Column
from splk.columns.labels import Labelled, distinct_labels, number_of, spelled_number, truth_of
from splk.columns.values import MISSING_FROM, Columns
from splk.errors import ContentError, LimitError, listed, quoted
from splk.table import compass_axis

MOST_LABELS = 100_000
LONGEST_LABEL = 500
_ALSO_LABELS = frozenset({"none", "nil"})  # as in a treatment, or a degree of damage
_EXACT_DIGITS = 15
_FEW_WORDS = 3
_FEW_ROWS = 20


@dataclass(frozen=True, eq=False)
class Classes:
    """One feature's classes in a model."""

    values: tuple[float, ...]
    labels: Mapping[float, str]
    """By value. There are none if the classes are numbers."""
    may_grow: bool = False
    """Whether the rows are to be trained on, so that a word such as "none" may become a class."""

    @cached_property
    def by_label(self) -> dict[str, float]:
        return {label: value for value, label in self.labels.items()}

    @cached_property
    def are_words(self) -> bool:
        """Whether no number can stand for any of them."""
        return (
            bool(self.labels)
            and not self._are_booleans
            and all(number_of(label) is None for label in self.by_label)
        )

    def name(self, value: float) -> str:
        return self.labels.get(value, spelled_number(value))

    def encode(self, labels: Sequence[str]) -> tuple[list[float], dict[float, str]]:
        """The value of each label, and the labels that had to be given a new one."""
        found = [self._find(label) for label in labels]
        taken = {*self.values, *self.labels, *found}
        free = (
            value for value in map(float, range(-1, -len(taken) - len(labels) - 1, -1)) if value not in taken
        )
        unknown = dict.fromkeys(label for label, value in zip(labels, found, strict=True) if value is None)
        new = dict(zip(unknown, free, strict=False))
        values = [new[label] if value is None else value for label, value in zip(labels, found, strict=True)]
        return values, {value: label for label, value in new.items()}

    def _find(self, label: str) -> float | None:
        if label in self.by_label:
            return self.by_label[label]
        for meaning, values in self._spellings:
            if (key := meaning(label)) in values:
                return values[key]
        number = number_of(label)
        if not self.labels and number is not None and abs(value := float(number)) < MISSING_FROM:
            return value
        is_missing = label.lower() in _ALSO_LABELS and not (self.may_grow and self.are_words)
        return math.nan if is_missing else None

    @cached_property
    def _names(self) -> Mapping[float, str]:
        return self.labels or {value: spelled_number(value) for value in self.values}

    @cached_property
    def _are_booleans(self) -> bool:
        return all(truth_of(label) is not None for label in self._names.values())

    @cached_property
    def _spellings(self) -> list[tuple[Callable[[str], Hashable], dict[Hashable, float]]]:
        """Ways to compare labels, each with the classes that it tells apart from all others."""
        meanings: list[Callable[[str], Hashable]] = [_loosely, number_of]
        ways = []
        for meaning in [*meanings, truth_of] if self._are_booleans else meanings:
            keys = {value: meaning(label) for value, label in self._names.items()}
            counts = Counter(keys.values())
            ways.append(
                (meaning, {key: at for at, key in keys.items() if key is not None and counts[key] == 1})
            )
        return ways


def learn_classes(columns: Columns, index: int, *, is_declared: bool) -> Column:
    """A training column of text, or one that is declared to hold classes. Numbers and times stay as they are."""
    column = columns[index]
    if not column.problem and (column.kind != "number" or columns.table.cells[index].text is None):
        return column
    found = _labels_of(columns, index)
    labels = found.labels
    if not column.problem and not any(map(_is_code, labels)):
        return column
    if not is_declared and _holds_measurements(column.name, labels):
        return column
    truths = [math.nan if label.lower() in _ALSO_LABELS else truth_of(label) for label in labels]
    if None not in truths and {True, False} & set(truths):
        values = np.array(truths, float)
        names = {
            float(truth): label.lower() if label.lower() in ("true", "false") else label
            for truth, label in zip(truths[::-1], labels[::-1], strict=True)
            if truth in (0, 1)
        }
        return Column(column.name, "text", found.by_row(values), labels=dict(sorted(names.items())))
    ranks = {label: float(rank) for rank, label in enumerate(sorted(labels))}
    return Column(
        column.name,
        "text",
        found.by_row([ranks[label] for label in labels]),
        warning=_garbled(columns, index, labels) or _label_warning(column.name, found),
        labels={rank: label for label, rank in ranks.items()},
    )


def match_classes(columns: Columns, index: int, classes: Classes) -> Column:
    """A query's column as the model's class values. Its `labels` are those that the model does not know."""
    if not classes.labels and not columns[index].problem:
        return columns[index]
    found = _labels_of(columns, index)
    values, new = classes.encode(found.labels)
    return Column(
        columns.table.names[index],
        "text",
        found.by_row(values),
        warning=_garbled(columns, index, new.values()),
        labels=new,
    )


def _labels_of(columns: Columns, index: int) -> Labelled:
    name = quoted(columns.table.names[index])
    found = distinct_labels(columns, index, most=MOST_LABELS, words=_ALSO_LABELS)
    if found is None or max(map(len, found.labels), default=0) > LONGEST_LABEL:
        raise LimitError(
            f"Column {name} is over the limit for classes: {MOST_LABELS:,} labels of {LONGEST_LABEL} characters. "
            "Use a column with fewer and shorter labels."
        )
    if nested := {"[...]", "{...}"} & set(found.labels):
        raise ContentError(
            f"Column {name} holds lists or objects, as in {min(nested)}. Give one value in each cell."
        )
    return found


def _is_code(label: str) -> bool:
    """Whether the label is digits that a number would not preserve: with a leading zero, or too many of them."""
    return label.isdecimal() and (len(label) > _EXACT_DIGITS or (label[0] == "0" and len(label) > 1))


def _holds_measurements(name: str, labels: list[str]) -> bool:
    """Whether text is really measurements: a coordinate in an unknown form, or fractions among words like BDL."""
    numbers = [number for number in map(number_of, labels) if number is not None]
    has_fractions = any(number != number.to_integral_value() for number in numbers)
    is_place = compass_axis(name) and any(
        character.isdigit() for label in labels[:_FEW_ROWS] for character in label
    )
    return bool(is_place) or (has_fractions and len(labels) - len(numbers) <= _FEW_WORDS)


def _loosely(label: str) -> str:
    return unicodedata.normalize("NFKC", label).casefold().rstrip(".")


def _garbled(columns: Columns, index: int, labels: Iterable[str]) -> str | None:
    encoding = columns.table.guessed_encoding
    if encoding is None or not (doubtful := [label for label in labels if not label.isascii()]):
        return None
    return (
        f"The file is not UTF-8 and was read as {encoding}. If the labels {listed(doubtful)} of "
        f"{quoted(columns.table.names[index])} look wrong, set encoding."
    )


def _label_warning(name: str, found: Labelled) -> str | None:
    rows = int(np.count_nonzero(found.positions >= 0))
    if rows >= _FEW_ROWS and 2 * len(found.labels) > rows:
        return (
            f"Column {quoted(name)} has {len(found.labels):,} labels in {rows:,} rows, such as "
            f"{quoted(found.labels[0])}, so its classes tell little. If it holds names or notes, leave it out."
        )
    counts = Counter(map(_loosely, found.labels))
    if alike := sorted((label for label in found.labels if counts[_loosely(label)] > 1), key=_loosely):
        return (
            f"Column {quoted(name)} has labels that hardly differ, each a class of its own: {listed(alike)}. "
            "If they mean the same, spell them alike."
        )
    return None
