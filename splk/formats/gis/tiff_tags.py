"""The text among a GeoTIFF's keys, where a CRS may stand as WKT. GDAL hands it to PROJ as it opens the file."""

import struct
from collections.abc import Iterator

from splk.table import CHUNK, Content

_GEO_ASCII_PARAMS = 34737
_MOST_TAGS = 4096  # libtiff's own limit


def georeferencing_texts(content: Content) -> Iterator[str]:
    """From the first image's directory. In a BigTIFF, counts and offsets have eight bytes."""
    order = "<" if content[:2] == b"II" else ">"
    is_big = b"+" in content[2:4]
    offset, count = (struct.Struct(order + code) for code in ("QQ" if is_big else "IH"))
    entry = struct.Struct(order + ("HHQQ" if is_big else "HHII"))
    (directory,) = offset.unpack_from(content.view, offset.size)
    (tags,) = count.unpack_from(content.view, directory)
    for index in range(min(tags, _MOST_TAGS)):
        tag, kind, length, start = entry.unpack_from(
            content.view, directory + count.size + index * entry.size
        )
        if tag == _GEO_ASCII_PARAMS and length > offset.size:
            if kind != 2 or length > CHUNK:
                raise ValueError("its georeferencing is not text")
            yield content[start : start + length].decode("latin-1")
