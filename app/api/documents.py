"""Parse a JSON body.

Parsed whole, rows take thirty times the space of their text, and the parser holds the interpreter meanwhile.
So in a long body X and y are only located here, and the table reader parses them a piece at a time.
"""

import mmap
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import orjson

from app.errors import InvalidError, TooLargeError, UnreadableError
from splk.formats import JsonArray
from splk.table import Limits

Text = bytes | mmap.mmap
BLOCK_BYTES = 2**16
LONGEST_PIECE = 2**20
DEEPEST = 32
BOM = b"\xef\xbb\xbf"
GZIP = b"\x1f\x8b"
_ROWS_KEY = re.compile(rb'[{,]\s*"([Xy])"\s*:\s*\[\Z')
_IS_MARK = bytes(byte in b'[]{},"' for byte in range(256))
_STEP = np.array([(byte in b"[{") - (byte in b"]}") for byte in range(256)])


@dataclass
class _Span:
    """An array's place in the text."""

    key: str
    cuts: list[int]  # the opening bracket, some of the commas between items, the closing bracket
    commas: int = 0


def parse_document(text: Text, limits: Limits) -> dict[str, Any]:
    if text[: len(GZIP)] == GZIP:
        raise UnreadableError(
            "A JSON body cannot be gzipped. Send it plain, or send a gzipped table with another content type."
        )
    start = len(BOM) if text[: len(BOM)] == BOM else 0
    spans = _locate_rows(text, limits) if len(text) > BLOCK_BYTES else []
    edges = [start, *(edge for span in spans for edge in (span.cuts[0] + 1, span.cuts[-1])), len(text)]
    if sum(edges[1::2]) - sum(edges[::2]) > LONGEST_PIECE:
        raise TooLargeError(
            f"Apart from X and y, the body is over the limit of {LONGEST_PIECE:,} bytes. "
            'Put the rows in X, as in {"X": [[1.5, 2.0]]}.'
        )
    document = _parse(b"".join(text[a:b] for a, b in zip(edges[::2], edges[1::2], strict=True)))
    if not isinstance(document, dict):
        raise InvalidError('The body must be a JSON object, such as {"X": [[1.5, 2.0]]}.')
    for span in spans:
        pieces = partial(_pieces, text, span)
        document[span.key] = JsonArray(span.commas + 1, pieces) if span.commas else next(pieces())
    return document


def has_rows(text: Text | None, limits: Limits) -> bool:
    """Whether X is a member of the object itself. Deeper down, as among a grid's axes, it names a feature."""
    if text and len(text) > BLOCK_BYTES:
        return any(span.key == "X" for span in _locate_rows(text, limits))
    return bool(text and parse_document(text, limits).get("X") is not None)


def parse_whole(text: Text) -> dict[str, Any]:
    """For a body with no rows."""
    document = _parse(text[:].removeprefix(BOM))
    if not isinstance(document, dict):
        raise InvalidError('The body must be a JSON object, such as {"resolution": 100}.')
    return document


def fields_of(text: Text | None) -> dict[str, Any]:
    """The same, where there may be no JSON."""
    return parse_whole(text) if text else {}


def _pieces(text: Text, span: _Span) -> Iterator[list[Any]]:
    for before, after in pairwise(span.cuts):
        if after - before > LONGEST_PIECE:
            raise TooLargeError(
                f"An item of {span.key} is over the limit of {LONGEST_PIECE:,} bytes. Send a list of rows."
            )
        items = _parse(b"[%b]" % text[before + 1 : after], offset=before)
        if span.commas and not items:
            raise UnreadableError(f"The body is not valid JSON: {span.key} has a spare comma. Remove it.")
        yield items


def _parse(text: bytes, offset: int | None = None) -> Any:
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError as error:
        reason = error if offset is None else f"{error.msg} near byte {offset + error.pos:,}"
        raise UnreadableError(
            f"The body is not valid JSON: {reason}. Write null for a missing value, not NaN or Infinity; "
            "send a table with a content type other than application/json."
        ) from None


def _locate_rows(text: Text, limits: Limits) -> list[_Span]:
    spans: list[_Span] = []
    span, members = None, 0
    for places, marks, depths in _structure(text):
        # The brackets around the object's own values divide the block; commas one level down part items.
        steps = _STEP[marks]
        borders = np.flatnonzero((steps != 0) & (depths + (steps < 0) == 2)).tolist()
        parting = (steps == 0) & (depths == 2)
        if (members := members + len(borders)) > 1000:
            raise InvalidError('The body must be one JSON object with its rows in X, as in {"X": [[1, 2]]}.')
        for after, border in pairwise([0, *borders, len(places)]):
            if span and len(commas := places[after:border][parting[after:border]]):
                span.commas += len(commas)
                span.cuts.append(int(commas[-1]))
                limits.check_shape(span.commas + 1, 0)
            if border == len(places):
                break
            place = int(places[border])
            if span:
                span.cuts.append(place)
                span = None
            elif key := _ROWS_KEY.search(text[max(0, place - 200) : place + 1]):
                spans.append(span := _Span(key[1].decode(), [place]))
    return spans


def _structure(text: Text) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """For each block, the brackets and commas outside strings: place, character, and the depth after it."""
    depth, in_string, escaped = 0, 0, False
    for start in range(0, len(text), BLOCK_BYTES):
        block = text[start : start + BLOCK_BYTES]
        if escaped or b"\\" in block:
            block = (b" " + block[1:] if escaped else block).replace(b"\\\\", b"  ").replace(b'\\"', b"  ")
            escaped = block.endswith(b"\\")
        places = np.flatnonzero(np.frombuffer(block.translate(_IS_MARK), bool))
        marks = np.frombuffer(block, np.uint8)[places]
        if in_string or b'"' in block:
            quotes = marks == ord('"')
            outside = ~quotes & ((np.cumsum(quotes) + in_string) % 2 == 0)
            places, marks = places[outside], marks[outside]
            in_string = (in_string + int(quotes.sum())) % 2
        if len(marks):
            depths = depth + np.cumsum(_STEP[marks])
            depth = int(depths[-1])
            if depths.max() > DEEPEST:
                raise UnreadableError(f"The JSON is nested deeper than {DEEPEST} levels. Flatten it.")
            yield places + start, marks, depths
    if depth or in_string:
        raise UnreadableError("The body is not valid JSON: a bracket or quote is unmatched. Send it whole.")
