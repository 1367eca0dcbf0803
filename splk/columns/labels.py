"""A column as labels: its distinct cells as text, and what one label may mean in another spelling."""

from collections.abc import Collection
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import ArrayLike

from splk.columns.values import Columns
from splk.table import MISSING_WORDS, Floats, Indices, is_plain, tidy

_TRUTHS = {
    **dict.fromkeys(("true", "t", "yes", "y", "present", "presence"), True),
    **dict.fromkeys(("false", "f", "no", "n", "absent", "absence"), False),
}


@dataclass(frozen=True)
class Labelled:
    labels: list[str]
    """Each one once, without stray blanks and invisible characters."""
    positions: Indices
    """Of each row's label; -1 where it is missing."""

    def by_row(self, values: ArrayLike) -> Floats:
        """From a value for each label to one for each row, with NaN where it is missing."""
        return np.append(np.asarray(values, np.float64), np.nan)[self.positions]


def distinct_labels(
    columns: Columns, index: int, *, most: int, words: Collection[str] = (), rows: Indices | None = None
) -> Labelled | None:
    """A column's labels, or None if there are over `most`. The `words` count as labels, not as missing values."""
    cells = columns.table.cells[index]
    positions = np.full(columns.table.rows if rows is None else len(rows), -1)
    written: list[str] = []
    if cells.numbers is not None:
        numbers = columns.without_sentinels(cells.numbers if rows is None else cells.numbers[rows])
        distinct, positions[~np.isnan(numbers)] = np.unique(numbers[~np.isnan(numbers)], return_inverse=True)
        if len(distinct) > most:
            return None
        written += map(spelled_number, distinct.tolist())
    if cells.text is not None:
        text = (cells.text if rows is None else cells.text.take(rows)).cast(pa.large_string())
        encoded = pc.dictionary_encode(text.combine_chunks())
        if len(written) + len(encoded.dictionary) > most:
            return None
        codes = encoded.indices.fill_null(-1).to_numpy()
        positions = np.where(codes >= 0, codes + len(written), positions)
        written += encoded.dictionary.to_pylist()
    absent = (MISSING_WORDS - set(words)) | {marker.lower() for marker in columns.options.markers}
    known: dict[str, int] = {}
    merged = [
        -1 if label.lower() in absent else known.setdefault(label, len(known)) for label in map(tidy, written)
    ]
    return Labelled(list(known), np.array([*merged, -1])[positions])


def spelled_number(value: float) -> str:
    return str(int(value)) if value.is_integer() else repr(value)


def number_of(label: str) -> Decimal | None:
    """The label as an exact number, so that long codes stay apart; or None if it is no number."""
    if not is_plain(pointed := label.replace(",", "."), "."):
        return None
    try:
        return Decimal(pointed)
    except InvalidOperation:
        return None


def truth_of(label: str) -> bool | None:
    if (number := number_of(label)) is not None:
        return bool(number) if number in (0, 1) else None
    return _TRUTHS.get(label.lower())
