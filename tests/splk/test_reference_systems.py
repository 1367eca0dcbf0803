"""A model's CRS, and the rows that come in another."""

import json

import numpy as np
import pandas
import pytest

import splk
from splk.errors import ContentError
from splk.formats import JsonRows
from splk.models import Georeference, Rows, georeference_of, read_points, read_training
from splk.table import ReadOptions

QUICK = {"sill": 1, "range": 300, "nugget": 0.01}
CUSTOM = "+proj=laea +lat_0=46.95 +lon_0=9 +ellps=GRS80"


def checked(source, rows_crs=None, **options):
    return read_training(Rows(source, ReadOptions(crs=rows_crs)), options, target="ph")


def geojson(frame, crs=None):
    document = json.loads(frame.set_crs(None, allow_override=True).to_json())
    return json.dumps(document | ({"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}))


def plain(frame, east="x", north="y"):
    return pandas.DataFrame({east: frame.geometry.x, north: frame.geometry.y, "ph": frame.ph})


def test_degrees_imply_the_sphere_only_in_the_new_formats(points, saved):
    degrees = points.to_crs(4326)
    assert checked(degrees).options.geographic == ("lon", "lat")
    assert checked(degrees, method="classic").options.geographic is None
    for old in (checked(saved(geojson(degrees))), checked(saved(plain(degrees).to_csv()), crs=4326)):
        assert (old.options.geographic, old.options.crs) == (None, "EPSG:4326")


@pytest.mark.parametrize(("code", "names"), [(4647, ("x", "y")), (7844, ("lon", "lat"))])
def test_the_register_says_which_codes_are_degrees(points, saved, code, names):
    found = checked(saved(geojson(points.to_crs(4326), f"urn:ogc:def:crs:EPSG::{code}")))
    assert (found.data.features, found.options.crs) == (names, f"EPSG:{code}")
    assert any("seem to be degrees" in warning for warning in found.data.warnings) == (code == 4647)


def test_metres_are_never_labelled_as_degrees_nor_the_reverse(points, saved):
    assert checked(saved(geojson(points))).options.crs is None
    assert checked(saved(geojson(points, "EPSG:4326"))).options.crs is None
    for source, crs in [(plain(points), 4326), (points.set_crs(4326, allow_override=True), None)]:
        with pytest.raises(ContentError, match="is in degrees, but"):
            checked(source, crs=crs)
    for crs in (32632, 3857, "+proj=utm +zone=32"):
        with pytest.raises(ContentError, match="seem to be degrees"):
            checked(plain(points.to_crs(4326)), crs=crs)
    with pytest.raises(ContentError, match="geographic needs degrees"):
        checked(points, geographic=["x", "y"])


def test_a_small_site_in_its_own_projection_is_not_taken_for_degrees(points):
    site = plain(points).assign(x=np.linspace(-20, 20, 30), y=np.linspace(0, 40, 30) % 7)
    assert "Lambert Azimuthal" in checked(site, crs=CUSTOM).options.crs


@pytest.mark.parametrize("crs", ["foo", "EPSG:0", "EPSG:4978", "{"])
def test_what_is_no_map_system_is_refused(points, crs):
    with pytest.raises(ContentError, match="The CRS"):
        checked(points, crs=crs)


def test_training_rows_are_reprojected_into_the_option(points):
    degrees = points.to_crs(4326)
    for found in (checked(degrees, crs=32632), checked(plain(degrees, "lon", "lat"), 4326, crs="epsg:32632")):
        assert (found.data.features, found.options.crs, found.options.geographic) == (
            ("x", "y"),
            "EPSG:32632",
            None,
        )
        np.testing.assert_allclose(found.data.X, points.get_coordinates(), atol=1e-6, rtol=0)


def test_the_geometry_is_the_place_whatever_the_attributes_are_called(points):
    model = splk.fit(points.assign(x=np.linspace(0.5, 9, 30)), target="ph", **QUICK)
    assert georeference_of(model) == Georeference("geometry.x", "y", "EPSG:32632")


@pytest.mark.parametrize("crs", [32632, CUSTOM])
def test_queries_bind_to_east_and_north_and_are_reprojected(points, saved, crs):
    own, degrees = points.to_crs(crs), points.to_crs(4326)
    table = plain(own, "rechts", "hoch")
    model = splk.fit(table, crs=crs, **QUICK)
    lonlat = plain(degrees, "Longitude", "Latitude")
    for rows in (
        Rows(degrees),
        Rows(saved(geojson(degrees))),
        Rows(saved(geojson(own))),
        Rows(saved(lonlat.to_csv()), ReadOptions(crs=4326)),
        Rows(JsonRows(degrees.get_coordinates().values.tolist()), ReadOptions(crs=4326)),
    ):
        np.testing.assert_allclose(read_points(model, rows).X, own.get_coordinates(), atol=1e-3, rtol=0)
    assert (
        read_points(model, Rows(degrees), keep="lon").kept["lon"].to_pylist() == degrees.geometry.x.tolist()
    )
    with pytest.raises(ContentError, match="set crs to the system that they are in"):
        read_points(model, Rows(lonlat))
    with pytest.raises(ContentError, match="is in degrees"):
        read_points(model, Rows(table, ReadOptions(crs=4326)))


def test_a_model_without_a_crs_reprojects_nothing(points):
    model = splk.fit(plain(points), **QUICK)
    assert read_points(model, Rows(points)).warnings == ()
    assert "not reprojected" in read_points(model, Rows(points.to_crs(4326))).warnings[0]
    with pytest.raises(ContentError, match="The model has no CRS"):
        read_points(model, Rows(plain(points), ReadOptions(crs=32632)))


def test_names_that_only_contain_lat_and_lon_give_no_crs(points):
    degrees = points.to_crs(4326)
    assert georeference_of(splk.fit(plain(degrees, "along_m", "lateral_m"), **QUICK)).crs is None
    assert georeference_of(splk.fit(plain(degrees, "lon", "lat"), **QUICK)).crs == "EPSG:4326"


def test_the_date_line_is_no_edge(points):
    table = plain(points, "lon", "lat").assign(
        lon=np.linspace(178, 182, 30), lat=np.linspace(0, 9, 30) % 2 - 18
    )
    west = table.assign(lon=(table.lon + 180) % 360 - 180)
    model = splk.fit(table, crs=4326, **QUICK)
    np.testing.assert_allclose(read_points(model, Rows(west, ReadOptions(crs=4326))).X[:, 0], table.lon)
    assert "Set geographic" in checked(west, crs=4326).data.warnings[0]
