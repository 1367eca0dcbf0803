"""Finding the training rows that lack a value, and telling the user which were dropped."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from splk.columns.column import Column
from splk.errors import ContentError, quoted
from splk.table import Places

DROPPED_ROWS_LISTED = 10


def incomplete_rows(used: list[Column]) -> NDArray[np.bool_]:
    incomplete = np.zeros(len(used[0].values), dtype=bool)
    for column in used:
        incomplete |= np.isnan(column.usable_values())
    if incomplete.all():
        worst = max(used, key=lambda column: int(np.isnan(column.values).sum()))
        raise ContentError(
            f"No row has all its values: column {quoted(worst.name)} is missing in "
            f"{np.isnan(worst.values).sum():,} of {len(incomplete):,} rows. Fill it in, or choose other "
            "columns with target and features."
        )
    return incomplete


def dropped_warning(used: Sequence[Column], dropped: NDArray[np.intp], kept: int, place: Places) -> str:
    gaps = [(column, np.isnan(column.values[dropped]).sum()) for column in used]
    blame = ", ".join(f"{count:,} in {quoted(column.name)}" for column, count in gaps if count)
    return (
        f"Dropped {len(dropped):,} of {kept + len(dropped):,} rows for missing values ({blame}); "
        f"first {place.word} {', '.join(map(str, place.locate(dropped[:DROPPED_ROWS_LISTED])))}."
    )
