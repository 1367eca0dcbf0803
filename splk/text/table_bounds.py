"""Where the header and the data are, among titles, comments, units and notes. For text and sheets alike."""

from collections.abc import Sequence
from dataclasses import dataclass

from splk.errors import UnreadableError, listed, quoted
from splk.table import MISSING_WORDS, ReadOptions
from splk.text.header import find_header
from splk.text.row_patterns import RULER, Record, Shape, are_units, filled_width, is_comment, is_value

HEAD_ROWS = 300
SUMMARY_WORDS = frozenset(
    {
        "total",
        "totals",
        "grand total",
        "subtotal",
        "sum",
        "summe",
        "gesamt",
        "count",
        "mean",
        "average",
        "avg",
    }
    | {
        "median",
        "min",
        "minimum",
        "max",
        "maximum",
        "variance",
        "std",
        "stdev",
        "stddev",
        "std dev",
        "std. dev.",
    }
    | {"s.d.", "standard deviation"}
)


@dataclass(frozen=True)
class Layout:
    labels: list[str] | None
    first_number: int
    """The line or row at which the data begin."""
    width: int
    value_columns: tuple[int, ...]
    """The columns that hold numbers or times in the first rows."""
    warnings: tuple[str, ...] = ()

    def is_comment(self, cells: Sequence[str]) -> bool:
        """A row that begins with # is data only if it is whole and its first column holds names."""
        if not cells or not is_comment(cells[0]):
            return False
        if len(cells) == self.width and cells[0].lstrip().startswith("> "):  # such as "> LOD"
            return False
        if 0 in self.value_columns or len(cells) != self.width:
            return True
        return not any(is_value(cells[index].strip()) for index in self.value_columns)

    def is_footer(self, cells: Sequence[str]) -> bool:
        """Whether this last row is a note or a total."""
        first = next((cell for cell in cells if cell), "")
        if first.lower().rstrip(" :") in SUMMARY_WORDS or RULER.fullmatch(first):
            return True
        if self.width == 1 or first.lower() in MISSING_WORDS or first[0].isdigit() or is_value(first):
            return False
        values = sum(is_value(cells[index]) for index in self.value_columns if index < len(cells))
        if len(cells) != self.width and not any(map(is_value, cells)):
            return True
        if cells.index(first) not in self.value_columns:
            return ": " in first and not any(cells[1:])
        worded = " " in first or first.endswith(":") or not any(cells[1:])
        return worded and (len(cells) != self.width or values < max(1, len(self.value_columns) - 1))


def find_layout(head: list[Record], options: ReadOptions, strict: bool) -> Layout:
    """The layout of a table that begins with `head`, whose cells are trimmed.

    With `strict`, the separator is no blank, so a row of names with too few cells is an error, not a title.
    """
    filled = [record for record in head if any(record.cells)]
    if not filled:
        raise UnreadableError("The file has no rows. Send a table with a row for each point.")
    shape = Shape(filled, options)
    clean = next((at for at, record in enumerate(filled) if shape.is_clean(record.cells)), len(filled))
    header = None if options.header is False else find_header(filled, clean, shape, options)
    if header is None:
        return _without_header(filled, shape, strict and options.header is None)

    at, labels = header
    warnings = []
    if any(is_value(labels[index]) for index in shape.value_columns) and options.header is None:
        warnings.append(
            f"Row {filled[at].number} was taken as the header, though some names are numbers. "
            "If it is data, set header=false."
        )
    last = filled[at]
    for record in filled[at + 1 : clean]:
        if shape.is_annotation(record.cells):
            last = record
            if not (are_units(record.cells) or RULER.fullmatch("".join(record.cells))):
                warnings.append(f"Row {record.number} was skipped as a row of units or descriptions.")
        elif not is_comment(record.cells[0]):
            break
    following = next((record.number for record in head if record.number > last.number), None)
    first_number = following or last.number + 1 + sum(cell.count("\n") for cell in last.cells)
    width = max(shape.width, filled_width(labels))
    labels = (labels + [""] * width)[:width]
    return Layout(labels, first_number, width, shape.value_columns, tuple(warnings))


def _without_header(filled: list[Record], shape: Shape, strict: bool) -> Layout:
    rows = [record for record in filled if not is_comment(record.cells[0])] or filled
    start = next((at for at, record in enumerate(rows) if shape.could_be_data(record.cells)), len(rows) - 1)
    warnings: tuple[str, ...] = ()
    if start:
        title = rows[start - 1]
        if strict and sum(map(bool, title.cells)) > 1:
            raise UnreadableError(
                f"Row {title.number} has {filled_width(title.cells)} names, but row {rows[start].number} has "
                f"{len(rows[start].cells)} cells. Name every column and quote numbers that hold a comma; "
                "or set separator; or, if it is a title, set header=false."
            )
        warnings = (
            f"No header was found: {quoted(' '.join(title.cells).strip())} in row {title.number} does not "
            f"name {shape.width} columns, so they are numbered. The data begin in row {rows[start].number}.",
        )
    return Layout(None, rows[start].number, shape.width, shape.value_columns, warnings)


def footer_warning(notes: list[str]) -> tuple[str, ...]:
    return (f"Skipped below the data, as notes or totals: {listed(notes)}.",) if notes else ()
