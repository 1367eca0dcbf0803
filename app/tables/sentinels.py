"""Values such as -999 that probably stand for "no data". They are reported, never dropped unasked."""

import numpy as np

from app.tables.columns import Column
from app.tables.errors import quoted
from app.tables.table import Floats

_USUAL = (-99, -99.9, -99.99, -999, -999.25, -999.9, -999.99, -9999, -9999.9, -32767, -32768, -99999, -999999)
_USUAL_HIGH = (999.9, 9999, 9999.9, 32767, 99999, 999999)


def sentinel_warnings(column: Column) -> list[str]:
    if column.kind != "number":
        return []
    values = column.values
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    # The common ones are sought everywhere; the rest only at the ends of the range.
    suspects = [
        s for s in _USUAL + _USUAL_HIGH if s in (low, high) or (s in (-999, -9999) and low < s < high)
    ]
    return [
        f"Column {quoted(column.name)} holds {sentinel} in {count:,} of {len(values):,} rows, and it was "
        f"used as a value. If it means that the value is missing, set nodata={sentinel}."
        for sentinel in suspects
        if (count := int(np.count_nonzero(values == sentinel))) and _stands_out(values, sentinel, count)
    ]


def _stands_out(values: Floats, sentinel: float, count: int) -> bool:
    """A real -999, such as a depth, has neighbours that are about as frequent as it is."""
    near = values[(np.abs(values - sentinel) < 0.25 * abs(sentinel)) & (values != sentinel)]
    if len(near) == 0:
        return True
    return count >= 3 and count > 3 * np.unique(near, return_counts=True)[1].max()
