"""Coordinate reference systems: reading one, storing it as text, and moving places from one to another.

Places are always east first, then north, whatever order the system's authority gives its axes.
"""

import json
import math
import re
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from splk.errors import ContentError, quoted
from splk_core.options import LONGEST_CRS

if TYPE_CHECKING:
    from pyproj import CRS, Transformer

WGS_84 = "EPSG:4326"
_Floats = NDArray[np.float64]
# The EPSG register and the null grid are part of PROJ itself.
_NAMES_A_FILE = re.compile(
    r"(?i)(init|grids|file|model)[\s;]*=(?!(epsg:\d+|@?null)($|[\s\"]))"
    r"|PARAMETERFILE\s*[\[(](?![^,]*,\s*\"@?null\")|PROJ4_GRIDS|GEOIDMODEL\W+PROJ "
)


def parse_crs(given: Any) -> "CRS":
    """From an EPSG code, WKT, PROJ text or JSON, or the CRS object of any GIS library."""
    return _parse(_as_text(given))


def crs_text(given: Any) -> str:
    """What a model stores: an authority's code if one means exactly this system, or else WKT."""
    return _normalised(_as_text(given))


def declared_crs(given: Any) -> str | None:
    """A file's or a frame's own system. None also for a local one, which says nothing of where on Earth it is."""
    if not given or parse_crs(given).is_engineering or re.match("Undefined .*SRS", parse_crs(given).name):
        return None
    return crs_text(given)


def in_degrees(crs: Any) -> bool:
    system = parse_crs(crs)
    return system.is_geographic and math.isclose(system.axis_info[0].unit_conversion_factor, math.pi / 180)


def could_be_degrees(east: _Floats, north: _Floats) -> bool:
    """Longitudes may follow any convention, but they go round the globe only once."""
    west_end, east_end = np.fmin.reduce(east, initial=np.inf), np.fmax.reduce(east, initial=-np.inf)
    in_range = west_end >= -360 and east_end <= 720 and east_end - west_end <= 361
    return bool(in_range and not (np.abs(north) > 90.001).any())


def longitudes_near(longitudes: _Floats, centre: float) -> _Floats:
    """The same meridians, written within 180 degrees of `centre`."""
    return longitudes - 360 * np.round((longitudes - centre) / 360)


def without_grid_hints(definition: str) -> str:
    """Older GDAL lists files for a datum shift beside a datum that WKT already names, as it does for NAD27."""
    return re.sub(r',\s*EXTENSION\["PROJ4_GRIDS",\s*"[^"]*"\]', "", definition)


def check_names_no_file(definition: str) -> None:
    """PROJ opens the files and URLs that a definition names. Call this before any library sees one."""
    if found := _NAMES_A_FILE.search(definition):
        raise ContentError(
            f"The CRS refers to another file, at {quoted(definition[found.start() :])}, and no such file is "
            "opened. Give the system by its EPSG code, or leave that part out."
        )


def same_crs(first: Any, second: Any) -> bool:
    return first == second or parse_crs(first).equals(parse_crs(second), ignore_axis_order=True)


def reproject(east: _Floats, north: _Floats, source: str, target: str) -> tuple[_Floats, _Floats]:
    """A place that the target system cannot show becomes NaN."""
    if same_crs(source, target):
        return east, north
    east, north = transformer(source, target).transform(east, north)
    known = np.isfinite(east) & np.isfinite(north)
    return np.where(known, east, np.nan), np.where(known, north, np.nan)


@lru_cache(maxsize=16)
def transformer(source: str, target: str) -> "Transformer":
    import pyproj

    try:
        return pyproj.Transformer.from_crs(parse_crs(source), parse_crs(target), always_xy=True)
    except pyproj.exceptions.ProjError:
        raise ContentError(
            f"There is no way from the CRS {quoted(parse_crs(source).name)} to "
            f"{quoted(parse_crs(target).name)}. Give both in one system."
        ) from None


def _as_text(given: Any) -> str:
    if hasattr(given, "to_wkt"):
        return str(given.to_wkt())
    return json.dumps(given) if isinstance(given, dict) else str(given).strip()


@lru_cache(maxsize=64)
def _parse(text: str) -> "CRS":
    import pyproj

    unknown = ContentError(
        f"The CRS {quoted(text)} is not known. Give an EPSG code such as EPSG:32632, WKT or PROJ text."
    )
    if len(text) > LONGEST_CRS or "\0" in text:
        raise unknown
    try:
        crs = pyproj.CRS.from_user_input(_checked(text))
    except (pyproj.exceptions.CRSError, ValueError, RecursionError):
        raise unknown from None
    # PROJ takes any word for the first system whose name holds it: "foo" for Amersfoort.
    if not re.search(r"[:=\[(/]|^\d+$", text) and _letters(text) != _letters(crs.name):
        raise unknown
    check_names_no_file(crs.to_wkt())
    return crs


def _checked(text: str) -> str:
    if text.startswith("{"):
        members = json.loads(text)
        if "proj" in members or "init" in members:  # PROJ's parameters, as older libraries hold them
            text = " ".join(
                f"+{key}" if value is True else f"+{key}={value}" for key, value in members.items()
            )
        else:
            text = json.dumps(members, ensure_ascii=False)
    elif "{" in text and "[" not in text:  # pyproj would try it as JSON
        raise ValueError(text)
    text = without_grid_hints(text)
    check_names_no_file(text)
    code = re.fullmatch(r"(?i)\+?init=(epsg:\d+)( \+no_defs)?", text)
    return code[1] if code else text


def _letters(name: str) -> str:
    return re.sub(r"\W", "", name).lower()


@lru_cache(maxsize=64)
def _normalised(text: str) -> str:
    crs = _parse(text)
    if crs.is_geocentric or len(crs.axis_info) < 2:
        raise ContentError(
            f"The CRS {quoted(crs.name)} has no axes that run east and north. Give a projected or a "
            "geographic one."
        )
    if crs.is_geographic and same_crs(crs.to_2d(), WGS_84):
        return WGS_84
    code = crs.to_authority(min_confidence=100)
    return ":".join(code) if code else crs.to_wkt()
