"""A regular 2-D grid as a GeoTIFF, north up, with one named band for each result."""

from collections.abc import Mapping, Sequence
from typing import BinaryIO
from xml.sax.saxutils import escape

import numpy as np
import tifffile
from numpy.typing import ArrayLike

from splk.errors import ContentError, quoted
from splk.table import Floats, compass_axis

_PIXEL_SCALE, _TIE_POINT, _GEO_KEYS, _GDAL_METADATA, _GDAL_NODATA = 33550, 33922, 34735, 42112, 42113
_MODEL_TYPE, _RASTER_TYPE, _GEOGRAPHIC_CRS, _PROJECTED_CRS = 1024, 1025, 2048, 3072
_PROJECTED, _GEOGRAPHIC, _PIXEL_IS_AREA, _WGS_84 = 1, 2, 1, 4326


def write_geotiff(
    destination: BinaryIO,
    axes: Mapping[str, ArrayLike],
    bands: Mapping[str, ArrayLike],
    *,
    geographic: Sequence[str] | None = None,
    epsg: int | None = None,
) -> None:
    """Write `bands`, whose values run through the two `axes` in C order (the last axis fastest).

    Each node is the centre of a pixel. `geographic` names the longitude and the latitude, which makes the
    system WGS 84; `epsg` names another system. Without `geographic` the axes' names say which one runs
    east, and failing that it is the first.
    """
    if len(axes) != 2:
        raise ContentError(f"A GeoTIFF needs a grid with two axes, not {len(axes)}. Put the others in fixed.")
    if epsg is not None and not 1024 <= epsg <= 32766:
        raise ContentError(f"epsg is {epsg}; use a code from 1024 to 32766, such as 32633.")
    nodes = {name: np.asarray(values, dtype=np.float64) for name, values in axes.items()}
    first, second = nodes
    compass = dict(zip(geographic or (), "xy", strict=False))
    ways = [compass.get(name) or compass_axis(name) for name in nodes]
    transposed = ways[0] != ways[1] and (ways[0] == "y" or ways[1] == "x")
    east, north = (second, first) if transposed else (first, second)
    width, height = _step(east, nodes[east]), _step(north, nodes[north])

    shape = (len(nodes[first]), len(nodes[second]))
    image = np.stack([np.asarray(band, dtype=np.float64).reshape(shape) for band in bands.values()])
    if east == first:
        image = image.transpose(0, 2, 1)
    image = image[:, :: -1 if height > 0 else 1, :: 1 if width > 0 else -1]
    corner = (nodes[east].min() - abs(width) / 2, nodes[north].max() + abs(height) / 2)

    in_degrees = _in_degrees(east, north, nodes, geographic)
    if epsg is None and in_degrees:
        epsg = _WGS_84
    tags = [
        (_PIXEL_SCALE, "d", 3, (abs(width), abs(height), 0.0), True),
        (_TIE_POINT, "d", 6, (0.0, 0.0, 0.0, *corner, 0.0), True),
        (_GDAL_METADATA, "s", 0, _band_names(list(bands)), True),
        (_GDAL_NODATA, "s", 0, "nan", True),
    ]
    if epsg is not None:
        keys = _geo_keys(epsg, in_degrees or epsg == _WGS_84)
        tags.append((_GEO_KEYS, "H", len(keys), keys, True))
    tifffile.imwrite(
        destination,
        image if len(bands) > 1 else image[0],
        photometric="minisblack",
        planarconfig="separate" if len(bands) > 1 else None,
        metadata=None,
        software="splk",
        extratags=tags,
    )


def _step(name: str, nodes: Floats) -> float:
    step = (nodes[-1] - nodes[0]) / (len(nodes) - 1) if len(nodes) > 1 else 0.0
    if step == 0 or not np.allclose(np.diff(nodes), step, rtol=1e-3, atol=0):
        raise ContentError(
            f"A GeoTIFF needs at least two distinct, evenly spaced nodes on each axis; {quoted(name)} "
            "has not. Change the axis, or ask for CSV."
        )
    return float(step)


def _in_degrees(east: str, north: str, nodes: dict[str, Floats], geographic: Sequence[str] | None) -> bool:
    if geographic:
        return [east, north] == list(geographic)
    named = any(word in east.lower() for word in ("lon", "lng")) and "lat" in north.lower()
    return named and np.abs(nodes[east]).max() <= 720 and np.abs(nodes[north]).max() <= 90


def _geo_keys(epsg: int, in_degrees: bool) -> list[int]:
    """GeoTIFF's key directory: a header, then (key, 0, 1, value) in ascending order of key."""
    keys = {
        _MODEL_TYPE: _GEOGRAPHIC if in_degrees else _PROJECTED,
        _RASTER_TYPE: _PIXEL_IS_AREA,
        _GEOGRAPHIC_CRS if in_degrees else _PROJECTED_CRS: epsg,
    }
    return [1, 1, 0, len(keys), *(item for key, value in keys.items() for item in (key, 0, 1, value))]


def _band_names(names: list[str]) -> bytes:
    # GDAL unescapes an item's text twice.
    items = "".join(
        f'<Item name="DESCRIPTION" sample="{band}" role="description">{escape(escape(name))}</Item>'
        for band, name in enumerate(names)
    )
    return f"<GDALMetadata>{items}</GDALMetadata>".encode()
