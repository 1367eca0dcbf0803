"""Finds a file's format from its content, and reads it."""

import os
import re

from splk.errors import UnreadableError, listed
from splk.formats.geojson import read_geojson
from splk.formats.json_rows import JsonRows
from splk.formats.parquet import read_parquet
from splk.formats.workbook import read_workbook
from splk.table import Content, Limits, ReadOptions, Table, load
from splk.text import GUESSED_ENCODING, as_utf8, label_warnings, read_delimited

Source = str | os.PathLike[str] | JsonRows

_OTHER_FORMATS = {
    rb"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    rb"CDF[\x01\x02\x05]|\x89HDF": "NetCDF or HDF5",
    rb"II[*+]\0|MM\0[*+]|\x89PNG|\xff\xd8\xff": "an image",
    rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!|\x1f\x8b": "compressed in another way than by gzip",
    rb"(?s).{257}ustar[\0 ]": "a tar archive",
    rb"SQLite format 3": "a SQLite database or a GeoPackage",
    rb"\0\0\x27\x0a": "a shapefile",
    rb'(?s)(```|//|/\*).*"FeatureCollection"': "GeoJSON behind a comment, which JSON does not allow",
    rb"%PDF-": "a PDF document",
    rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)": "XML or HTML",
    rb"(?i)ncols\s+\d+\s+nrows\s": "an Esri ASCII grid",
    rb"DSAA\s+\d+\s+\d+\s|DS[BR]B": "a Surfer grid",
}
# Their rows are plain numbers, but the names and the missing value are declared in a way of their own.
_OWN_HEADERS = {
    rb"(?i)(#[^\n]*\n|\s)*~V": "a LAS well log",
    rb"\* Sea-Bird": "a Sea-Bird cast",
}
_JSON = re.compile(rb'(\xef\xbb\xbf)*(\s*(?:\{\s*["}]|\[\s*(?:[\[{]|\]\s*$)))')


def read_file(path: str | os.PathLike[str], options: ReadOptions, limits: Limits) -> Table:
    table = _read(load(path, limits), options, limits)
    return table.warned(*label_warnings(table))


def _read(content: Content, options: ReadOptions, limits: Limits) -> Table:
    if content[:4] == b"PAR1" and (content[-4:] == b"PAR1" or content[4:5] == b"\x15"):
        return read_parquet(content, limits)
    if content[:4] in (b"PK\x03\x04", b"PK\x05\x06"):
        return read_workbook(content, options, limits)
    for signature, name in _OTHER_FORMATS.items():
        if re.match(signature, content[:512]):
            raise UnreadableError(f"The file is {name}. Save the table as CSV, GeoJSON, Parquet or xlsx.")
    for signature, name in _OWN_HEADERS.items():
        if options.skip_rows is None and re.match(signature, content[:4096]):
            raise UnreadableError(
                f"The file is {name}, whose header is not read. Save it as CSV; or set skip_rows to the "
                "number of lines above the numbers, and nodata to the missing value that the header gives."
            )

    content, guessed = as_utf8(content, options.encoding)
    if opening := _JSON.match(content[:4096]):
        table = read_geojson(content, opening.start(2), limits)
    else:
        table = read_delimited(content, options, limits)
    # A code page changes no number, so only the names can be wrong.
    if guessed and (doubtful := [name for name in table.names if not name.isascii()]):
        return table.warned(
            f"The file is not UTF-8 and was read as {GUESSED_ENCODING}. If the names {listed(doubtful)} look "
            "wrong, set encoding."
        )
    return table
