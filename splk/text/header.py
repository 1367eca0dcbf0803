"""Which of the rows above the data names the columns."""

import re

from splk.table import MISSING_WORDS, ReadOptions, is_nearly_number, names_coordinate
from splk.text.row_patterns import Record, Shape, are_units, filled_width, is_comment, is_value, uncommented

_PROSE = {"by", "for", "from", "is", "of", "on", "the", "this", "with", "file"}


def find_header(
    filled: list[Record], clean: int, shape: Shape, options: ReadOptions
) -> tuple[int, list[str]] | None:
    """The header's index and labels."""
    plain = [at for at, record in enumerate(filled) if not is_comment(record.cells[0])]
    candidates = []
    for at, record in enumerate(filled[: 1 if options.header and options.skip_rows is not None else clean]):
        labels = next((cells for cells in _splits(record, shape) if shape.could_name(cells)), None)
        if labels is not None:
            values, words = shape.census(labels)
            rank = (
                not values,
                not all(map(is_nearly_number, words)),  # such as a first sample below each detection limit
                not are_units(labels),
                at in plain,
                len(set(words)) == len(words),
                filled_width(labels) <= shape.width and all(labels[index] for index in shape.used[1:]),
                any(map(names_coordinate, labels)),
            )
            candidates.append((rank, at, labels))
    if candidates:
        return max(candidates)[1:]
    if not shape.value_columns:
        at = plain[0] if plain else len(filled) - 1
        labels = uncommented(filled[at].cells)
        return (at, labels) if options.header or not set(map(str.lower, labels)) <= MISSING_WORDS else None
    if clean < len(filled):
        counted = filled[clean].cells == [str(index) for index in range(shape.width)]  # as pandas names them
        if options.header or (counted and shape.width > 2 and shape.has_fractions):
            return clean, filled[clean].cells
    return None


def _splits(record: Record, shape: Shape) -> list[list[str]]:
    """The ways in which a row might be cut into names."""
    if record.cells[0].startswith(">") and is_comment(record.cells[0]):  # it describes a segment
        return []
    numbers_the_rows = record.cells[0] == "#" and len(record.cells) == shape.width
    commented = is_comment(record.cells[0]) and not numbers_the_rows
    cells = uncommented(record.cells) if commented else record.cells
    # R and pandas write no name above a column of row names.
    shifted = [["", *cells]] if len(cells) == shape.width - 1 and _has_row_names(shape, cells) else []
    if not record.written:
        return [cells, *shifted]
    text = (uncommented([record.written])[0] if commented else record.written).strip()
    text = re.sub(r"(?i)^(columns|fields|variables)\s*[:=]\s*", "", text)
    others = [
        re.split(r"\s*[,;]\s*", text),
        re.split(r"\s*\t\s*|\s{2,}", text),
        re.findall(r"\S+(?: [(\[][^)\]]{1,40}[)\]])?", text),
    ]
    width = shape.used[-1] + 1 if shape.used else 0
    ways = [way for way in (cells, *others, *shifted) if filled_width(way) == width > 0]
    return [way for way in ways if not _is_prose(way)] if commented else ways


def _is_prose(words: list[str]) -> bool:
    """A sentence may happen to have as many words as there are columns."""
    spoken = [word for word in words if word.lower() in _PROSE]
    return words[0].endswith(":") or (bool(spoken) and not any(map(names_coordinate, words)))


def _has_row_names(shape: Shape, labels: list[str]) -> bool:
    column = shape.first_column
    if len(labels) < 2 or len(column) < 2 or len(set(column)) < len(column):
        return False
    if all(cell.isdecimal() and len(cell) < 10 for cell in column):
        numbers = [int(cell) for cell in column]
        return numbers == sorted(numbers) and numbers[-1] - numbers[0] < 2 * len(numbers)
    return not any(map(is_value, column))
