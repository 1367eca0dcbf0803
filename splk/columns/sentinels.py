"""Values such as -999 that probably stand for "no data". They are reported, never dropped unasked."""

from collections.abc import Iterable, Iterator

import numpy as np

from splk.columns.column import Column
from splk.errors import quoted
from splk.table import Floats

_NINES = [float("9" * digits + tail) for digits in range(2, 10) for tail in ("", ".9", ".99", ".999")]
_POWERS_OF_TEN = [float(f"1e{power}") for power in range(9, 30)]
_INTEGER_LIMITS = [32767, -32767, -32768, 65535, 2**31 - 1, 1 - 2**31, -(2**31), 2**32 - 1]
_USUAL = np.array(
    [-value for value in _NINES + _POWERS_OF_TEN]
    + [value for value in _NINES + _POWERS_OF_TEN if value >= 999]  # 99 and 99.9 are ordinary percentages
    + [*_INTEGER_LIMITS, -999.25, -7777, -8888, -9.99e-29]  # well logs, climate records, Sea-Bird
)
_COMMONEST = (-999.0, -9999.0)


def value_warnings(columns: Iterable[Column]) -> Iterator[str]:
    """Yield the warnings about each column's values: how they were read, and any that may mean "no data"."""
    for column in columns:
        if column.warning:
            yield column.warning
        if column.kind == "number":
            yield from _sentinel_warnings(column)


def _sentinel_warnings(column: Column) -> Iterator[str]:
    values = column.values
    low, high = float(np.fmin.reduce(values)), float(np.fmax.reduce(values))
    # The commonest are sought everywhere; the rest only at the ends of the range.
    suspects = {end for end in (low, high) if end in _USUAL} | {s for s in _COMMONEST if low < s < high}
    for sentinel in sorted(suspects):
        count = int(np.count_nonzero(values == sentinel))
        if count and _stands_out(values, sentinel, count):
            written = f"{sentinel:.12g}".replace("+", "")  # in a URL, a plus is a space
            yield (
                f"Column {quoted(column.name)} holds {written} in {count:,} of {len(values):,} rows, and it "
                f"was used as a value. If it means that the value is missing, set nodata={written}."
            )


def _stands_out(values: Floats, sentinel: float, count: int) -> bool:
    """Whether the value is isolated. A real -999, such as a depth, has neighbours that are about as frequent."""
    near = values[np.abs(values - sentinel) < 0.25 * abs(sentinel)]
    near = near[~np.isin(near, _USUAL)]
    if len(near) == 0:
        return True
    return count >= 3 and count > 3 * np.unique(near, return_counts=True)[1].max()
