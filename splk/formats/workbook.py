"""Excel workbooks (xlsx), streamed row by row."""

import datetime
import zipfile
from array import array
from collections import deque
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

import numpy as np

from splk.errors import ContentError, DataError, LimitError, UnreadableError, listed, quoted
from splk.table import (
    CHUNK,
    Cells,
    Content,
    Limits,
    Places,
    ReadOptions,
    Table,
    collect,
    folded,
    text_of,
    without_margins,
)
from splk.text import HEAD_ROWS, Layout, Record, find_layout, footer_warning, is_value

Row = tuple[int, list[object]]
_MOST_ROWS = 1_048_576  # Excel's own limit
_MOST_FOOTER_ROWS = 30
_SMALL_WORKBOOK = 32 * CHUNK
_MOST_PARTS = 20_000
_ENTRY = b"PK\x01\x02"  # begins each entry of the directory, which zipfile reads whole
_MOST_COMPRESSION = 100  # real sheets shrink about tenfold


def read_workbook(content: Content, options: ReadOptions, limits: Limits) -> Table:
    from splk.formats.workbook_parts import open_sheets  # openpyxl is slow to import, and seldom needed

    try:
        _check_archive(content, limits)
        return _read_book(open_sheets(content), options, limits)
    except (DataError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets through whatever a damaged part makes its parsers raise
        raise UnreadableError(
            f"The workbook is damaged ({str(error)[:100]}). Save it again as xlsx, or as CSV."
        ) from error


def open_archive(content: Content) -> zipfile.ZipFile:
    if sum(content[at : at + CHUNK].count(_ENTRY) for at in range(0, len(content), CHUNK)) > _MOST_PARTS:
        raise LimitError(f"The archive has over {_MOST_PARTS:,} parts, the limit. Save the table as CSV.")
    return zipfile.ZipFile(content.stream())


def _check_archive(content: Content, limits: Limits) -> None:
    """A zip member never yields more than its declared size, so the directory bounds the work."""
    with open_archive(content) as archive:
        names = archive.namelist()
        if not any(name.startswith("xl/") and name.endswith(".xml") for name in names):
            raise UnreadableError(
                "The file is a zip archive but no xlsx workbook or shapefile. Unpack it, or save as xlsx or CSV."
            )
        if "xl/workbook.bin" in names:
            raise UnreadableError("The file is a binary workbook (xlsb). Save it as xlsx or CSV.")
        unpacked = sum(member.file_size for member in archive.infolist())
        limits.check_bytes(unpacked)
        if unpacked > max(_SMALL_WORKBOOK, _MOST_COMPRESSION * len(content)):
            raise LimitError(
                f"The workbook unpacks to over {_MOST_COMPRESSION} times its size, the limit. Save it as CSV."
            )


def _read_book(sheets: list[Any], options: ReadOptions, limits: Limits) -> Table:
    """The sheet asked for, or else the first visible one that holds a table of numbers."""
    titles = [sheet.title for sheet in sheets]
    if options.sheet is not None:
        keys, wanted = [folded(title) for title in titles], folded(str(options.sheet))
        keys += [str(number) for number in range(1, len(titles) + 1)]
        if wanted not in keys:
            raise ContentError(f"The workbook has no sheet {quoted(options.sheet)}; it has {listed(titles)}.")
        return _read_sheet(sheets[keys.index(wanted) % len(titles)], options, limits)

    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"][:50]
    if not visible:
        raise ContentError(f"The workbook has no visible sheet. Set sheet to one of {listed(titles)}.")
    counts = [_numeric_rows(sheet, limits) for sheet in visible] if len(visible) > 1 else [0]
    tables = [sheet for sheet, count in zip(visible, counts, strict=True) if count >= min(3, max(counts))]
    table = _read_sheet(tables[0], options, limits)
    if len(tables) == 1 or max(counts) == 0:
        return table
    others = listed([sheet.title for sheet in tables[1:]])
    note = f"Sheet {quoted(tables[0].title)} was read; the workbook also has {others}. Set sheet to choose."
    return table.warned(note)


def _numeric_rows(sheet: Any, limits: Limits) -> int:
    rows = (_record(row).cells for row in islice(_rows(sheet, 0, limits), 50))
    return sum(sum(map(is_value, cells)) > 1 for cells in rows)


def _rows(sheet: Any, skipped: int, limits: Limits) -> Iterator[Row]:
    """The rows that hold anything, without the empty cells at their end."""
    sheet.reset_dimensions()  # the declared extent is often wrong
    seen = 0
    for number, stored in enumerate(sheet.iter_rows(values_only=True), 1):
        seen += len(stored)
        if number > _MOST_ROWS or seen > limits.cells:
            raise LimitError(
                f"The sheet has over {_MOST_ROWS:,} rows or {limits.cells:,} cells. Save it as CSV."
            )
        values = [_plain(value) for value in stored] if stored.count(None) < len(stored) else []
        while values and values[-1] is None:
            values.pop()
        limits.check_shape(0, len(values))
        if values and number > skipped:
            yield number, values


def _plain(value: object) -> object:
    if isinstance(value, datetime.timedelta):
        return value / datetime.timedelta(days=1)
    return (value.strip() or None) if isinstance(value, str) else value


def _record(row: Row, width: int = 0) -> Record:
    cells = ["" if value is None else text_of(value) or str(value) for value in row[1]]
    return Record(row[0], cells + [""] * (width - len(cells)))


def _read_sheet(sheet: Any, options: ReadOptions, limits: Limits) -> Table:
    source = _rows(sheet, options.skip_rows or 0, limits)
    head = list(islice(source, HEAD_ROWS))
    width = max((len(values) for _, values in head), default=0)
    layout = find_layout([_record(row, width) for row in head], options, strict=False)
    notes: list[str] = []
    numbers, empty = array("q"), array("b")

    def body() -> Iterator[dict[int, object]]:
        """An empty row between others stays, so that results line up with the sheet."""
        last = None
        for number, values in _data_rows(chain(head, source), layout, notes):
            for gap in range(number if last is None else last + 1, number + 1):
                if gap == number and not values:
                    break
                numbers.append(gap)
                empty.append(gap < number)
                yield dict(enumerate(values)) if gap == number else {}
            last = number

    rows, columns = collect(body(), limits)
    width = max(layout.width, len(columns))
    cells = [columns.get(index) or Cells(np.full(rows, np.nan)) for index in range(width)]
    labels = layout.labels and layout.labels + [""] * (width - layout.width)
    names, cells = without_margins(labels, cells)
    return Table(
        names,
        cells,
        rows,
        has_header=labels is not None,
        place=Places("row", lambda indices: np.array(numbers, dtype=np.intp)[indices]),
        are_empty=lambda indices: np.array(empty, dtype=bool)[indices],
        warnings=layout.warnings + footer_warning(notes),
    )


def _data_rows(rows: Iterator[Row], layout: Layout, notes: list[str]) -> Iterator[Row]:
    """The rows down to the footer, whose text goes into `notes`. Comments come without values."""
    held: deque[Row] = deque()
    for row in rows:
        if row[0] < layout.first_number:
            continue
        if isinstance(row[1][0], str):
            cells = _record(row, layout.width).cells
            if layout.is_comment(cells) or cells == layout.labels:
                row = (row[0], [])
        held.append(row)
        if len(held) > _MOST_FOOTER_ROWS:
            yield held.popleft()
    while held and (not held[-1][1] or layout.is_footer(_record(held[-1], layout.width).cells)):
        if text := " ".join(_record(held.pop()).cells).strip():
            notes.insert(0, text)
    yield from held
