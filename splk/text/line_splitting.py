"""A stretch of UTF-8 text as lines, and as records of cells."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from splk.errors import LimitError, UnreadableError
from splk.table import CHUNK, Content, spooled
from splk.text.row_patterns import Record

LONGEST_LINE = CHUNK
_LF, _CR, _SPACE = b"\n\r "
_LINE_END = re.compile(rb"\r\n?|\n")
_DATE_THEN_CLOCK = re.compile(rb"(?<=[-/.]\d\d) (?=\d\d?:\d\d)|(?<=[-/.]\d{4}) (?=\d\d?:\d\d)")


class Counts(NamedTuple):
    lines: int
    filled: int
    """The lines that are not empty."""


@dataclass(frozen=True)
class Lines:
    content: Content
    start: int
    end: int
    first_number: int = 1

    @classmethod
    def of(cls, content: Content) -> "Lines":
        """The text without its byte-order mark and the Ctrl-Z or padding that old programs end with."""
        start = 0
        while start < 9 and content[start : start + 3] == b"\xef\xbb\xbf":
            start += 3
        tail = content[max(start, len(content) - 4096) :]
        lines = cls(content, start, len(content) - len(tail) + len(tail.rstrip(b"\x00\x1a\r\n")))
        for at in range(start, lines.end - LONGEST_LINE, LONGEST_LINE):
            if not any(content.holds(end, at, at + LONGEST_LINE) for end in (b"\n", b"\r")):
                raise LimitError(
                    f"A line is longer than the limit of {LONGEST_LINE:,} bytes. Put each row on a line of "
                    "its own, and remove unused columns."
                )
        return lines

    @property
    def size(self) -> int:
        return self.end - self.start

    def __iter__(self) -> Iterator[str]:
        """Each line with its ending."""
        yield from io.TextIOWrapper(self.content.stream(self.start, self.end), "utf-8", newline="")

    def __contains__(self, text: bytes) -> bool:
        return self.content.holds(text, self.start, self.end)

    def from_line(self, number: int) -> "Lines":
        start = self.start
        for _ in range(number - self.first_number):
            found = _LINE_END.search(self.content.view, start, self.end)
            start = found.end() if found else self.end
        return Lines(self.content, start, self.end, number)

    def last_lines(self, count: int) -> list[bytes]:
        start = max(self.start, self.end - 16_384)
        return self.content[start : self.end].splitlines(keepends=True)[start > self.start :][-count:]

    def without_last(self, size: int) -> "Lines":
        tail = self.content[max(self.start, self.end - size - 4096) : self.end - size]
        return replace(self, end=self.end - size - len(tail) + len(tail.rstrip(b"\r\n")))

    @cached_property
    def counts(self) -> Counts:
        lines = filled = 0
        for start, end in self._spans(CHUNK):
            codes = np.frombuffer(self.content.view[start:end], np.uint8)
            ends, returns = codes == _LF, codes == _CR
            if returns.any():
                lines -= int(np.count_nonzero(returns[:-1] & ends[1:]))
                ends |= returns
            lines += int(np.count_nonzero(ends)) + (not ends[-1])
            filled += int(np.count_nonzero(ends[1:] > ends[:-1])) + (not ends[-1])
        return Counts(lines, filled)

    def squeezed(self, join_times: bool) -> "Lines":
        """One space for each run of blanks, and none at the ends of a line."""
        chunks = (self.content[start:end] for start, end in self._spans(CHUNK // 4))
        content = spooled(squeeze(chunk, join_times) for chunk in chunks)
        return Lines(content, 0, len(content), self.first_number)

    def has_open_quote(self) -> bool:
        """Whether some line ends inside quotes."""
        codes = np.frombuffer(self.content.view[self.start : self.end], np.uint8)
        inside = np.bitwise_xor.accumulate(codes == ord('"'))
        return bool(inside[(codes == _LF) | (codes == _CR)].any())

    def pieces(self, size: int) -> Iterator["Lines"]:
        """The text in parts of about `size` bytes."""
        number = self.first_number
        for start, end in self._spans(size):
            piece = Lines(self.content, start, end, number)
            yield piece
            number += piece.counts.lines

    def _spans(self, size: int) -> Iterator[tuple[int, int]]:
        """The start and end of each part of about `size` bytes. Each ends where a line does."""
        start = self.start
        while start < self.end:
            found = _LINE_END.search(self.content.view, min(start + size, self.end), self.end)
            end = found.end() if found else self.end
            yield start, end
            start = end


def squeeze(text: bytes, join_times: bool = False) -> bytes:
    codes = np.frombuffer(b"\n" + text.replace(b"\t", b" ") + b"\n", np.uint8)
    codes = codes[1:][(codes[1:] != _SPACE) | (codes[:-1] > _SPACE)]
    squeezed = codes[:-1][(codes[:-1] != _SPACE) | (codes[1:] > _SPACE)].tobytes()
    return _DATE_THEN_CLOCK.sub(b"T", squeezed) if join_times else squeezed


def split(line: str, separator: str) -> list[str]:
    """One line's cells, trimmed."""
    if '"' not in line:
        cells = line.split() if separator == " " else line.split(separator)
    else:
        line = " ".join(line.split()) if separator == " " else line.rstrip("\r\n")
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            cells = [line]
    return [cell.strip() for cell in cells]


def records(lines: Iterable[str], separator: str, first_number: int) -> Iterator[Record]:
    """Each record with the number of its first line. A quoted cell may span lines; a comment may not."""
    source = iter(lines)
    number = first_number
    for line in source:
        spanned = [line]
        if '"' in line and not (line.startswith("#") and line.count('"') % 2):
            reader = csv.reader(_continued(spanned, source), delimiter=separator, skipinitialspace=True)
            try:
                cells = next(reader)
            except csv.Error as error:
                raise UnreadableError(
                    f"Line {number} has a quote that is never closed, or a cell of more than "
                    f"{csv.field_size_limit():,} characters. Close the quote, or remove the column."
                ) from error
            if len(spanned) > 1:
                _check_closed(spanned, cells, separator, number)
        else:
            cells = line.rstrip("\r\n").split(separator)
        yield Record(number, cells)
        number += len(spanned)


def _continued(spanned: list[str], source: Iterator[str]) -> Iterator[str]:
    """The first line, and further ones for as long as the reader is inside a quote."""
    yield spanned[0]
    size = 0
    for line in source:
        size += len(line)
        if size > LONGEST_LINE:
            break
        spanned.append(line)
        yield line
    raise csv.Error


def _check_closed(spanned: list[str], cells: list[str], separator: str, number: int) -> None:
    """Refuse a quoted cell that spans whole rows, which is what two stray quotes make."""
    if len(cells) > 1 and all(line.count(separator) >= len(cells) - 1 for line in spanned):
        raise UnreadableError(
            f"Line {number} opens a quote that runs on over the next rows. Close it, or write it twice "
            '("") inside a quoted cell.'
        )
