"""How a text file is written: its separator, and GSLIB's header."""

import re
from collections import defaultdict
from itertools import islice

from splk.table import MISSING_WORDS, Limits, is_number
from splk.text.line_splitting import Lines, split
from splk.text.row_patterns import filled_width, is_comment, is_value
from splk.text.table_bounds import Layout

_SEPARATORS = ("\t", ";", ",", "|", " ")  # a tie goes to the earlier
_SAMPLE_LINES = 20
_SAMPLE_CELLS = 100
_SPACED_ANGLE = re.compile(r"(?i)[-nsew]? ?\d{1,3} \d\d?( \d\d?)?([.,]\d+)? ?[nsew]?")  # 51 30 15 N


def declared_separator(first_line: str) -> str | None:
    """The separator of Excel's first line `sep=;`."""
    found = re.fullmatch(r'"?sep=([,;|:\t])"?[,;\t]*', first_line.strip("\r\n "), re.IGNORECASE)
    return found[1] if found else None


def find_separator(head: list[str], decimal: str | None) -> str:
    """The separator that cuts rows of equal width with the most text in numbers and times."""
    lines = [line for line in head if line.strip() and not is_comment(line)] or head
    sample = [line for line in lines if re.search(r"\d", line)][-_SAMPLE_LINES:]
    scores = {separator: _score(lines, sample, separator) for separator in _SEPARATORS}
    if any(scores[separator] and _cuts_cleanly(sample, separator) for separator in "\t;|"):
        scores[" "] = 0  # the blanks are in names such as "Well 12"
    best = max(scores, key=scores.__getitem__)
    values = [line for line in sample if is_value(line.strip().strip('"'))]
    if scores[best] == 0 and not values:  # a header alone, or no numbers
        widths = {separator: len(split(lines[0], separator)) for separator in _SEPARATORS[:-1]}
        best = max(widths, key=widths.__getitem__)
        return best if widths[best] > 1 or len(lines[0].split()) == 1 else " "
    if values and len(values) >= len(sample) - 1:
        # One column, whose commas or blanks are inside the values, unless a header says otherwise.
        titled = not is_value(lines[0].strip()) and len(lines) > 1
        unsplit = titled and not any(best in line for line in lines if not is_value(line.strip()))
        if scores[best] == 0 or unsplit or best == decimal:
            return "\t"
    return best


def _cuts_cleanly(sample: list[str], separator: str) -> bool:
    """Whether all rows come out equally wide, and no cell is several values between blanks."""
    rows = [split(line, separator) for line in sample]
    cells = (cell for row in rows for cell in row[:_SAMPLE_CELLS] if " " in cell and not is_value(cell))
    return len(set(map(len, rows))) == 1 and not any(all(map(is_value, cell.split())) for cell in cells)


def _score(lines: list[str], sample: list[str], separator: str) -> float:
    rows = (split(line, separator) for line in lines[:_SAMPLE_LINES] if len(line) < 100_000)
    headers = [(filled_width(cells), len(cells)) for cells in rows if not any(map(is_value, cells))]

    def is_named(width: int) -> bool:
        return any(whole >= width >= filled > 1 for filled, whole in headers)

    covered: dict[int, int] = defaultdict(int)
    for line in sample:
        cells = split(line, separator)
        if len(cells) > 1:
            values = list(filter(is_value, cells[:_SAMPLE_CELLS]))
            if separator == ",":  # "5 200" is then more likely the halves of two numbers than one
                values = [cell for cell in values if not (" " in cell and is_number(cell))]
            if is_named(len(cells)):
                values += filter(_SPACED_ANGLE.fullmatch, cells[:_SAMPLE_CELLS])
            covered[len(cells)] += sum(map(len, values))
    if not covered:
        return 0
    width = max(covered, key=covered.__getitem__)
    # Blanks also occur inside cells, so they must do clearly better.
    return covered[width] * (2 if is_named(width) else 1) * (0.7 if separator == " " else 1)


def gslib_layout(lines: Lines, limits: Limits) -> Layout | None:
    """A title, the number of variables (grid sizes may follow it), a line for each name, and the data."""
    source = iter(lines)
    top = list(islice(source, 2))
    found = re.fullmatch(r"\s*(\d{1,6})(\s[^,;]*)?", top[1]) if len(top) == 2 else None
    if not found or (count := int(found[1])) == 0:
        return None
    names = []
    for line in islice(source, count):
        words = line.replace(",", " ").replace(";", " ").split()
        if not words or len(line) > 500 or (is_value(words[0]) and is_value(words[-1])):
            return None
        names.append(line.strip())
        limits.check_shape(0, len(names))
    first = next((line for line in islice(source, 100) if line.strip()), "").replace(",", " ").split()
    if len(names) < count or (count == 1 and names[0].lower() in MISSING_WORDS):
        return None
    # Lines of data that begin with a word have numbers after it, as the second line then has.
    if not any(map(is_value, first)) or (len(first) != count and (found[2] or "").strip()):
        return None
    return Layout(names, lines.first_number + 2 + count, count, tuple(range(count)))
