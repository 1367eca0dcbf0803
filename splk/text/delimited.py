"""Text with a row on each line: CSV, TSV, aligned columns and GSLIB."""

import re
from collections.abc import Collection
from itertools import islice

from splk.errors import UnreadableError
from splk.table import (
    Content,
    Limits,
    Places,
    ReadOptions,
    Table,
    column_names,
    folded,
    is_number,
    mark_shown_by,
    names_identifier,
    without_margins,
)
from splk.text.arrow_parser import PieceReader
from splk.text.column_assembly import read_body
from splk.text.dialect import declared_separator, find_separator, gslib_layout
from splk.text.line_parser import Rows
from splk.text.line_splitting import LONGEST_LINE, Lines, records, split, squeeze
from splk.text.row_patterns import Record, is_comment
from splk.text.table_bounds import HEAD_ROWS, Layout, find_layout, footer_warning

_MOST_HEAD_LINES = 20_000
_MOST_FOOTER_LINES = 30
_TYPING_ROWS = 40
_FRACTION = r"\s*[-+]?\d*[.,]\d+([eE][-+]?\d+)?\s*"


def read_delimited(
    content: Content, options: ReadOptions, limits: Limits, verbatim: Collection[str] | bool = False
) -> Table:
    lines = Lines.of(content).from_line(1 + (options.skip_rows or 0))
    declared = declared_separator(next(iter(lines), ""))
    if declared:
        lines = lines.from_line(lines.first_number + 1)
    layout = gslib_layout(lines, limits) if options.header is not False else None
    if layout:
        lines = lines.from_line(layout.first_number)
    head = _head(lines)
    if not "".join(head).strip():
        raise UnreadableError("The file is empty. Send a table with a row for each point.")
    separator = options.separator or declared or find_separator(head, options.decimal)
    if layout and separator == "\t" and not options.separator:
        separator = " "
    limits.check_shape(0, max(len(split(line, separator)) for line in head[-3:]))

    join_times = False
    if layout is None and separator == " ":
        layout, join_times = _aligned_layout(lines, head, options)
    elif layout is None:
        layout = find_layout(_head_records(lines, head, separator, limits), options, strict=True)
    limits.check_shape(0, layout.width)
    lines = lines.from_line(layout.first_number)
    if separator == " ":
        lines = lines.squeezed(join_times)
    lines, notes = _without_footer(lines, separator, layout)

    rows = Rows(lines, separator, layout)
    sample = [record.cells for record in islice(rows, _TYPING_ROWS)]
    decimal = options.decimal or _decimal_mark(sample, rows)
    reader = PieceReader.fitting(rows, sample, decimal).with_text(_as_written(layout, sample, verbatim))
    body, cells = read_body(rows, reader, limits)
    names, cells = without_margins(layout.labels, cells)
    return Table(
        names,
        cells,
        sum(body.sizes),
        has_header=layout.labels is not None,
        place=Places("line", body.line_numbers),
        are_empty=lambda indices: body.are_empty(indices, cells),
        decimal=decimal,
        separator=separator,
        warnings=layout.warnings + notes,
    )


def _as_written(layout: Layout, sample: list[list[str]], verbatim: Collection[str] | bool) -> set[int]:
    """The columns that Arrow must not take for numbers. One with fractions is a measurement, and no id."""
    if not verbatim:
        return set()
    names = column_names(layout.labels or [""] * layout.width)
    wanted = set(map(folded, names if verbatim is True else verbatim))
    return {
        index
        for index, name in enumerate(names)
        if (folded(name) in wanted or "," in name)
        and (names_identifier(name) or not any(re.fullmatch(_FRACTION, cells[index]) for cells in sample))
    }


def _decimal_mark(sample: list[list[str]], rows: Rows) -> str | None:
    """What the first rows show, or else the last: a grid or a sorted file may begin with whole numbers."""
    first = [cell.strip() for cells in sample for cell in cells]
    if any("." in cell or "," in cell for cell in filter(is_number, first)):
        return mark_shown_by(first)
    last = (split(line.decode(), rows.separator) for line in rows.lines.last_lines(_TYPING_ROWS))
    return mark_shown_by(cell for cells in last if not rows.layout.is_comment(cells) for cell in cells)


def _head(lines: Lines) -> list[str]:
    head, counted, size = [], 0, 0
    for line in islice(lines, _MOST_HEAD_LINES):
        head.append(line)
        counted += bool(line.strip(" \t\r\n,;")) and not is_comment(line)
        size += len(line)
        if counted >= HEAD_ROWS or size > 2 * LONGEST_LINE:
            break
    return head


def _head_records(lines: Lines, head: list[str], separator: str, limits: Limits) -> list[Record]:
    found = []
    for number, cells, _ in records(lines, separator, lines.first_number):
        if number - lines.first_number >= len(head):
            break
        line = head[number - lines.first_number]
        if not is_comment(line):
            limits.check_shape(0, len(cells))
        found.append(Record(number, [cell.strip() for cell in cells], line if is_comment(line) else ""))
    return found


def _aligned_layout(lines: Lines, head: list[str], options: ReadOptions) -> tuple[Layout, bool]:
    """The layout, and whether a date and the time after it are one cell: yes, unless each has a name."""

    def layout_of(join_times: bool) -> Layout:
        squeezed = squeeze("".join(head).encode(), join_times).splitlines()
        found = [
            Record(number, split(line.decode(), " "), written)
            for number, (line, written) in enumerate(zip(squeezed, head, strict=False), lines.first_number)
        ]
        return find_layout(found, options, strict=False)

    apart = layout_of(False)
    if ":" in "".join(head[-20:]):
        joined = layout_of(True)
        if joined.width < apart.width and (joined.labels or not apart.labels):
            return joined, True
    return apart, False


def _without_footer(lines: Lines, separator: str, layout: Layout) -> tuple[Lines, tuple[str, ...]]:
    size, passed, notes = 0, 0, []
    for line in reversed(lines.last_lines(_MOST_FOOTER_LINES)):
        cells = split(line.decode(), separator)
        passed += len(line)
        if line.count(b'"') % 2 and not layout.is_comment(cells):  # the end of a cell that spans lines
            break
        if layout.is_footer(cells) and not layout.is_comment(cells):
            notes.append(line.decode().strip())
            size = passed
        elif layout.is_comment(cells) or (len(cells) < 2 and not line.strip()):
            size = passed
        elif any(cells):
            break
    return lines.without_last(size), footer_warning(notes[::-1])
