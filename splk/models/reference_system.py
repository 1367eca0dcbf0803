"""Settles a new model's coordinates and their reference system, from the file's geometry and the options."""

from dataclasses import replace

import numpy as np

from splk.columns import Georeference, TrainingData, features_among, mismatch
from splk.crs import crs_text, in_degrees, longitudes_near, reproject, same_crs
from splk.errors import ContentError, quoted
from splk.formats import axis_names
from splk.models.georeference import georeference_among
from splk.table import Floats, names_degrees
from splk_core import Options


def georeferenced(data: TrainingData, options: Options, rows_crs: str | None) -> tuple[TrainingData, Options]:
    """`rows_crs` overrules what the file declares. Rows in another system than `options.crs` are reprojected."""
    wanted = options.crs and crs_text(options.crs)
    if not (wanted or rows_crs or data.geometry):
        return data, options
    options = _with_geometry(data, options)
    place = place_of(data, options)
    if place is None:
        if wanted or rows_crs:
            raise ContentError(
                "A CRS needs two coordinates, and there is one. Add the other, or leave crs out."
            )
        return data, options
    is_geometry = data.geometry and {place.east, place.north} == {data.geometry.east, data.geometry.north}
    declared = None
    if is_geometry and rows_crs is None:
        data, declared = _credible_crs(data, overruled=bool(wanted or options.geographic))
    source = rows_crs or declared or wanted
    if source is None:
        return data, options
    if not declared and (reason := mismatch(replace(place, crs=source), *places_in(data, place))):
        raise ContentError(f"{reason} Set crs to the system that they are in, such as EPSG:4326 for degrees.")

    options = replace(options, crs=wanted or source)
    if options.geographic and not in_degrees(options.crs):
        raise ContentError(
            "Option geographic needs degrees, but the CRS is not in degrees. Leave geographic out, or set crs "
            "to EPSG:4326."
        )
    if wanted and not same_crs(source, wanted):
        data, options, place = _reprojected(data, options, replace(place, crs=source), wanted)
    if not in_degrees(options.crs) or options.geographic:
        return data, options
    if is_geometry and data.spherical and options.method == "hybrid" and len(options.coordinates or ()) < 3:
        return data, replace(options, geographic=(place.east, place.north))
    return _warned_of_date_line(data, place), options


def place_of(data: TrainingData, options: Options) -> Georeference | None:
    return georeference_among(features_among(data.features, vars(options)), options)


def places_in(data: TrainingData, place: Georeference) -> tuple[Floats, Floats]:
    return data.X[:, data.features.index(place.east)], data.X[:, data.features.index(place.north)]


def _with_geometry(data: TrainingData, options: Options) -> Options:
    """The option is set only where the engine would not find the geometry's columns by their names."""
    if data.geometry is None or options.coordinates or options.geographic:
        return options
    found, names = place_of(data, options), (data.geometry.east, data.geometry.north)
    return options if found and (found.east, found.north) == names else replace(options, coordinates=names)


def _credible_crs(data: TrainingData, overruled: bool) -> tuple[TrainingData, str | None]:
    """What the file declares, unless its own coordinates belie it."""
    geometry = data.geometry
    assert geometry is not None
    reason = mismatch(geometry, *places_in(data, geometry))
    if reason is None or overruled:
        return data, None if reason else geometry.crs
    remedy = "Set crs to the system that they are in."
    if not in_degrees(geometry.crs):
        return data.warned(
            f"{reason} They are used as the file declares them. If that is wrong, set crs."
        ), geometry.crs
    if data.spherical:
        raise ContentError(f"{reason} {remedy}")
    return data.warned(f"{reason} The model has no CRS. {remedy}"), None


def _reprojected(
    data: TrainingData, options: Options, place: Georeference, crs: str
) -> tuple[TrainingData, Options, Georeference]:
    """Columns called lon and lat are renamed when they come to hold metres, and the reverse."""
    assert place.crs is not None
    east, north = reproject(*places_in(data, place), place.crs, crs)
    if (lost := np.isnan(east)).any():
        raise ContentError(
            f"The point in {data.place(int(lost.argmax()))} lies outside what the CRS {quoted(crs)} can show. "
            "Remove it, or choose another crs."
        )
    X = data.X.copy()
    X[:, data.features.index(place.east)], X[:, data.features.index(place.north)] = east, north
    new = {place.east: place.east, place.north: place.north}
    if names_degrees(place.east) != in_degrees(crs):
        taken = {name.lower() for name in (*data.features, data.target)} & set(axis_names(crs)[:2])
        new = {
            old: f"geometry.{name}" if taken else name
            for old, name in zip(new, axis_names(crs), strict=False)
        }

    def renamed(name: str | int) -> str | int:
        return new.get(name, name) if isinstance(name, str) else name

    options = replace(
        options,
        coordinates=list(map(renamed, options.coordinates)) if options.coordinates else None,
        geographic=list(map(renamed, options.geographic)) if options.geographic else None,
        drift=options.drift and list(map(renamed, options.drift)),
        direction=renamed(options.direction) if isinstance(options.direction, str) else options.direction,
    )
    data = replace(data, X=X, features=tuple(new.get(name, name) for name in data.features))
    moved = Georeference(new[place.east], new[place.north], crs)
    if place_of(data, options) != moved:
        options = replace(options, coordinates=(moved.east, moved.north))
    return data, options, moved


def _warned_of_date_line(data: TrainingData, place: Georeference) -> TrainingData:
    longitudes = places_in(data, place)[0]
    if np.ptp(longitudes) > 180 > np.ptp(longitudes_near(longitudes, longitudes[0])):
        return data.warned(
            "The points lie on both sides of the line where longitudes start again, and are taken for far apart "
            f"across it. Set geographic to {quoted(place.east)} and {quoted(place.north)}."
        )
    return data
