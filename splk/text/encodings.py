"""Text in any encoding, as UTF-8."""

import codecs
import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from splk.errors import UnreadableError
from splk.table import CHUNK, Content, spooled

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1b-\x1f]")
GUESSED_ENCODING = "cp1252"


def as_utf8(content: Content, encoding: str | None) -> tuple[Content, bool]:
    """The content in UTF-8, and whether its code page had to be guessed. A byte-order mark is believed."""
    marked = next((name for mark, name in _MARKS if content[: len(mark)] == mark), None)
    encoding = marked or (None if encoding == "utf-16" else encoding) or _unmarked_utf16(content[:4096])
    guessed = False
    if encoding not in (None, "utf-8", "utf-8-sig") or not _is_utf8(content):
        lenient = encoding is None or (marked == "utf-8")
        encoding = encoding or ("utf-8" if _is_mostly_utf8(content[:CHUNK]) else None)
        guessed = encoding is None
        content = spooled(_recoded(content, encoding or GUESSED_ENCODING, "replace" if lenient else "strict"))
    head = content[:4096].rstrip(b"\0")
    if len(_CONTROL.findall(head)) > len(head) // 100 or (content and not head):
        raise UnreadableError(
            "The file is neither text nor a known format. Send CSV, TSV, GSLIB, GeoJSON, Parquet or xlsx, "
            "gzipped or not."
        )
    return content, guessed


def _unmarked_utf16(head: bytes) -> str | None:
    """A table is mostly ASCII, whose every other byte is zero in UTF-16."""
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) <= len(head) // 4 or min(even, odd) > len(head) // 20:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _is_utf8(content: Content) -> bool:
    if np.frombuffer(content.view, np.uint8).max(initial=0) < 128:
        return True
    offsets = pa.py_buffer(np.array([0, len(content)], dtype=np.int64))
    try:
        pa.Array.from_buffers(pa.large_string(), 1, [None, offsets, content.buffer]).validate(full=True)
    except pa.ArrowInvalid:
        return False
    return True


def _is_mostly_utf8(head: bytes) -> bool:
    """A stray byte does not outweigh well-formed characters, which a code page hardly ever yields."""
    text = head.decode(errors="replace")
    broken = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", errors="ignore")) - broken >= max(broken, 1)


def _recoded(content: Content, encoding: str, errors: str) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(encoding)(errors)
    try:
        for start in range(0, len(content), CHUNK):
            yield decoder.decode(content[start : start + CHUNK], start + CHUNK >= len(content)).encode()
    except UnicodeError as error:
        raise UnreadableError(
            f"The file is not valid {encoding}. Set encoding to the one that it was saved in, such as "
            "cp1252, or save it again as UTF-8."
        ) from error
