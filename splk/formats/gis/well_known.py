"""Geometries in the well-known encodings, binary (WKB) and text (WKT)."""

import re
import struct
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from splk.crs import declared_crs
from splk.errors import ContentError, NotPointsError, quoted
from splk.formats.gis.isolation import reporting_damage
from splk.table import MISSING_WORDS, Floats

_ROWS_A_BLOCK = 65_536
_DEEPEST = 32  # collections within collections
_SHORTEST_LEVEL = 9  # bytes of WKB
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_SRID = r"(?i)^\s*(?:SRID=(?P<srid>\d+);\s*)?"
_POINT = (
    rf"{_SRID}(?:MULTI)?POINT\s*(?P<axes>ZM|Z|M|)\s*(?:EMPTY|\(?\(\s*(?P<x>{_NUMBER})\s+(?P<y>{_NUMBER})"
    rf"(?:\s+(?P<z>{_NUMBER}))?(?:\s+{_NUMBER})?\s*\)\)?)\s*$"
)
_ANY = re.compile(rf"{_SRID}(?:MULTI)?(?:POINT|LINESTRING|POLYGON)\s*(?:ZM|Z|M|)\s*(?:\(|EMPTY)")


def geometries_from_wkb(column: pa.ChunkedArray) -> np.ndarray:
    import shapely

    with reporting_damage("geometry"):
        column = column.cast(pa.large_binary())
        for blob in column.filter(pc.greater(pc.binary_length(column), _DEEPEST * _SHORTEST_LEVEL)):
            _end_of_geometry(blob.as_py(), 0, 0)
        return shapely.from_wkb(column.to_numpy(zero_copy_only=False))


def _end_of_geometry(blob: bytes, start: int, depth: int) -> int:
    """Bounds the nesting, since GEOS follows it until the stack overflows."""
    integer = struct.Struct(">I" if blob[start] == 0 else "<I")
    (code,) = integer.unpack_from(blob, start + 1)
    # ISO adds 1000 for z and 2000 for measures; PostGIS sets flags.
    extras, kind = divmod(code & 0xFFFF, 1000)
    if blob[start] > 1 or not 1 <= kind <= 7 or extras > 3 or depth > _DEEPEST:
        raise ValueError("it is curved, of no known type, or nested too deeply")
    vertex = 8 * (2 + bool(extras & 1 or code >> 31) + bool(extras & 2 or code >> 30 & 1))
    position = start + 5 + 4 * (code >> 29 & 1)
    if kind == 1:
        return position + vertex
    (count,) = integer.unpack_from(blob, position)
    position += 4
    if kind == 2:
        return position + count * vertex
    for _ in range(count):
        if kind == 3:
            position += 4 + vertex * integer.unpack_from(blob, position)[0]
        else:
            position = _end_of_geometry(blob, position, depth + 1)
    return position


def points_from_wkb(column: pa.ChunkedArray) -> Floats:
    """[3, rows], a block at a time, as a geometry takes ten times the memory of its coordinates."""
    places = np.empty((3, len(column)))
    for start in range(0, len(column), _ROWS_A_BLOCK):
        block = slice(start, start + _ROWS_A_BLOCK)
        places[:, block] = places_of(geometries_from_wkb(column[block]), start)
    return places


def places_of(geometries: np.ndarray, rows_above: int = 0) -> Floats:
    """[3, rows] of x, y and z, with NaN for what a point lacks. A MultiPoint of one point counts as that."""
    import shapely

    counts = shapely.get_num_coordinates(geometries)
    if (counts > 1).any():
        row = int(np.argmax(counts > 1))
        raise NotPointsError.at(rows_above + row + 1, geometries[row].geom_type)
    places = np.full((3, len(geometries)), np.nan)
    places[:, counts == 1] = shapely.get_coordinates(geometries, include_z=True).T
    return places


def is_wkt(text: pa.ChunkedArray) -> bool:
    """Whether most of the first few cells that are not missing are."""
    cells = (
        cell
        for scalar in text[:200]
        if (cell := scalar.as_py()) and cell.strip().lower() not in MISSING_WORDS
    )
    found = [_ANY.match(cell) is not None for cell in islice(cells, 3)]
    return 2 * sum(found) > len(found)


def points_from_wkt(text: pa.ChunkedArray) -> tuple[Floats, str | None]:
    """[3, rows], and the system that PostGIS's prefix names."""
    written = _written(text)
    found = pc.extract_regex(written, _POINT)
    if found.null_count > written.null_count:
        row = pc.index(pc.and_(found.is_null(), written.is_valid()), True).as_py()
        raise NotPointsError.at(row + 1, written[row].as_py()[:40])
    srid, axes, x, y, z = found.flatten()
    z = pc.if_else(pc.equal(pc.utf8_upper(axes), "M"), None, z)
    numbers = (pc.if_else(pc.equal(part, ""), None, part).cast(pa.float64()) for part in (x, y, z))
    return np.array([part.to_numpy(zero_copy_only=False) for part in numbers]), _system(
        srid.unique().to_pylist()
    )


def geometries_from_wkt(text: pa.ChunkedArray) -> tuple[np.ndarray, str | None] | None:
    """None if the column is not WKT."""
    import shapely

    if not is_wkt(text):
        return None
    cells = _written(text).to_pylist()
    openings = [_ANY.match(cell) if cell else None for cell in cells]
    for number, (cell, opening) in enumerate(zip(cells, openings, strict=True), 1):
        if cell and not opening:
            raise ContentError(f"Row {number} has {quoted(cell)} in place of WKT. Mend it.")
    with reporting_damage("WKT"):
        geometries = shapely.from_wkt(np.array([cell and re.sub(_SRID, "", cell) for cell in cells], object))
    return geometries, _system([opening["srid"] for opening in openings if opening])


def _written(text: pa.ChunkedArray) -> pa.Array:
    text = pc.replace_substring(text.cast(pa.large_string()).combine_chunks(), "\u00a0", " ")
    text = pc.utf8_trim_whitespace(text)
    return pc.if_else(pc.is_in(pc.utf8_lower(text), pa.array(MISSING_WORDS, text.type)), None, text)


def _system(codes: list[str | None]) -> str | None:
    named = set(filter(None, codes)) - {"0"}
    if len(named) > 1:
        raise ContentError("The geometries have different SRIDs. Transform them to one system.")
    return declared_crs(named.pop()) if named else None
