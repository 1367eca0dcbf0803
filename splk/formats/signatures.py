"""The first bytes by which each format is known."""

import re
from typing import Literal

from splk.errors import UnreadableError
from splk.table import Content

Format = Literal[
    "Parquet", "zip", "GeoPackage", "shapefile", "FlatGeobuf", "GeoTIFF", "ASCII grid", "NetCDF", "text"
]
RASTERS = ("GeoTIFF", "ASCII grid", "NetCDF")
JSON = re.compile(rb'(\xef\xbb\xbf)*(\s*(?:\{\s*["}]|\[\s*(?:[\[{]|\]\s*$)))')

_READ: dict[Format, bytes] = {
    "zip": rb"PK\x03\x04|PK\x05\x06",
    "GeoPackage": rb"SQLite format 3\0",
    "shapefile": rb"\0\0\x27\x0a",
    "FlatGeobuf": rb"fgb\x03fgb",
    "GeoTIFF": rb"II[*+]\0|MM\0[*+]",
    "ASCII grid": rb"(?i)(\xef\xbb\xbf)?\s*(ncols\s+\d+\s+nrows|nrows\s+\d+\s+ncols)\s",
    "NetCDF": rb"CDF[\x01\x02\x05]|\x89HDF\r\n\x1a\n",
}
_NOT_READ = {
    rb"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    rb"\x89HDF": "HDF5",
    rb"\x89PNG|\xff\xd8\xff": "an image",
    rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!|\x1f\x8b": "compressed in another way than by gzip",
    rb"(?s).{257}ustar[\0 ]": "a tar archive",
    rb'(?s)(```|//|/\*).*"FeatureCollection"': "GeoJSON behind a comment, which JSON does not allow",
    rb'(```\w*|//.*|/\*.*\*/)\s*(\[\s*)?\{\s*"': "JSON behind a comment, which JSON does not allow",
    rb"%PDF-": "a PDF document",
    rb"(?s)\s*(<\?xml.*)?<(VRTDataset|OGRVRTDataSource)": "a VRT, which only points to other files",
    rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)": "XML or HTML",
    rb"DSAA\s+\d+\s+\d+\s|DS[BR]B": "a Surfer grid",
}


def format_of(content: Content) -> Format:
    head = content[:512]
    if head[:4] == b"PAR1" and (content[-4:] == b"PAR1" or head[4:5] == b"\x15"):
        return "Parquet"
    for kind, signature in _READ.items():
        if re.match(signature, head):
            return kind
    for signature, name in _NOT_READ.items():
        if re.match(signature, head):
            raise UnreadableError(
                f"The file is {name}. Save it as CSV, GeoJSON, Parquet, xlsx, a GeoPackage or a GeoTIFF."
            )
    return "text"
