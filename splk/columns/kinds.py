"""Whether a column of text holds numbers, times or words."""

import numpy as np
from numpy.typing import NDArray

from splk.columns.column import Kind
from splk.columns.texts import Text
from splk.table import (
    LOOKS_LIKE_TIME,
    NEARLY_A_NUMBER,
    Floats,
    compass_axis,
    names_degrees,
    parse_angles,
)

SAMPLE_ROWS = 2000


def is_written(text: Text) -> NDArray[np.bool_]:
    return text.cells.is_valid().to_numpy(zero_copy_only=False)


def kind_of(name: str, text: Text, stored: Floats) -> Kind:
    """The kind of most cells, so that a slip of the pen is reported and does not make a column text."""
    count = len(stored) - text.cells.null_count
    if count == 0:
        return "number"
    if len(stored) >= SAMPLE_ROWS:
        text = Text.alone(text.cells.drop_null().take(np.arange(0, count, count // SAMPLE_ROWS + 1)))
    readable = ~np.isnan(text.numbers(".")) | ~np.isnan(text.numbers(",")) | text.matching(NEARLY_A_NUMBER)
    if compass_axis(name):
        angles = text.parsed(parse_angles)
        readable |= ~np.isnan(angles.degrees) & (angles.marked | names_degrees(name))
    numbers, written = np.count_nonzero(~np.isnan(stored)), is_written(text)
    numeric = numbers + readable[written].mean() * count
    timely = text.matching(LOOKS_LIKE_TIME)[written].mean() * count
    if 2 * (numeric + timely) < numbers + count:
        return "text"
    return "time" if timely >= numeric else "number"
