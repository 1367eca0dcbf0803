"""Points and rasters as rows."""

import io
import json

import geopandas
import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pytest
import shapely
import xarray

from splk.columns import describe_columns, query_rows, training_data
from splk.crs import parse_crs
from splk.errors import ContentError, UnreadableError
from splk.formats import open_raster, raster_crs, sample_raster
from splk.table import Limits, ReadOptions

WRITERS = {
    "a.gpkg": lambda frame, path: frame.to_file(path),
    "a.shp": lambda frame, path: frame.to_file(path),
    "a.fgb": lambda frame, path: frame.to_file(path, spatial_index=False),
    "a.parquet": lambda frame, path: frame.to_parquet(path),
    "native.parquet": lambda frame, path: frame.to_parquet(path, geometry_encoding="geoarrow"),
    "a.geojson": lambda frame, path: frame.to_file(path),
    "a.csv": lambda frame, path: frame.to_wkt(rounding_precision=-1).to_csv(path, index=False),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_vector_format_gives_the_same_rows(points, tmp_path, name):
    WRITERS[name](points, tmp_path / name)
    data = training_data(tmp_path / name)
    assert (data.features, data.target, data.warnings) == (("x", "y"), "ph", ())
    assert data.geometry.crs == (None if name == "a.csv" else "EPSG:32632")
    np.testing.assert_allclose(data.X, points.get_coordinates(), rtol=1e-14)
    np.testing.assert_array_equal(data.y, points.ph)


def test_a_layer_is_chosen_by_its_geometry_or_by_name(points, tmp_path):
    path = tmp_path / "survey.gpkg"
    points.set_geometry(points.buffer(5)).to_file(path, layer="plots")
    points.to_file(path, layer="spring")
    assert len(training_data(path).y) == 30
    points[:7].to_file(path, layer="autumn")
    with pytest.raises(ContentError, match="Set layer to one of 'spring', 'autumn'"):
        training_data(path)
    assert len(training_data(path, options=ReadOptions(layer="Autumn")).y) == 7
    with pytest.raises(ContentError, match="Feature 1 is a 'Polygon'"):
        training_data(path, options=ReadOptions(layer="plots"))


def test_a_zip_of_shapefiles_as_a_mac_makes_it(points, zipped):
    path = zipped({"data/a": points, "data/b": points[:4]}, {"__MACOSX/data/._a.shp": "x"})
    assert len(training_data(path, options=ReadOptions(layer="b")).y) == 4
    with pytest.raises(ContentError, match=r"one of 'a', 'b'\."):
        training_data(path)


def test_a_shapefile_alone_asks_for_its_parts(points, saved, tmp_path):
    points.to_file(tmp_path / "a.shp")
    with pytest.raises(UnreadableError, match="put them in one zip archive"):
        training_data(saved((tmp_path / "a.shp").read_bytes()))


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8"])
def test_a_shapefile_that_declares_no_code_page(points, tmp_path, encoding):
    points.assign(ort="Zürich").rename(columns={"ph": "höhe"}).to_file(tmp_path / "a.shp", encoding=encoding)
    (tmp_path / "a.cpg").unlink()
    assert query_rows(tmp_path / "a.shp", ["höhe"], keep="ort").kept["ort"][0].as_py() == "Zürich"


def test_a_feature_without_a_place_is_a_missing_row(points, tmp_path):
    points.loc[2, "geometry"], points.loc[4, "geometry"] = None, shapely.Point()
    for name in ("a.gpkg", "a.csv"):
        WRITERS[name](points, tmp_path / name)
        assert training_data(tmp_path / name).dropped_rows == 2


def test_the_geometry_joins_features_that_name_no_place(points):
    frame = points.assign(elev=np.linspace(1, 2, 30), lon=9.0, lat=47.0)
    assert training_data(frame, target="ph", features="elev").features == ("x", "y", "elev")
    assert training_data(frame, target="ph").features == ("x", "y", "elev")
    assert training_data(frame, target="ph", features="lon,lat").features == ("lon", "lat")


def test_a_table_with_coordinates_of_its_own_keeps_its_columns_beside_wkt(trained):
    text = "lat,lon,wkt,v\n" + "".join(f"4{at}.5,{at}.5,POINT ({at}00 {at}7),{at}.1\n" for at in range(1, 5))
    assert trained(text).features == ("lat", "lon")
    assert trained(text.replace("lat,lon", "a,b"), features="a,b").features == ("a", "b")


def test_wkt_in_its_spellings(trained):
    cells = ["SRID=4326;POINT(1 2)", "point z (3 4.5 6)", "MULTIPOINT ((-5e0 .5))", "POINT M (7 8 9)"]
    data = trained("geom,v\n" + "".join(f"{cell},1.5\n" for cell in cells), features="x,y")
    assert (data.X.tolist(), data.geometry.crs) == ([[1, 2], [3, 4.5], [-5, 0.5], [7, 8]], "EPSG:4326")


@pytest.mark.parametrize("join", [json.dumps, lambda rows: "\n".join(map(json.dumps, rows))])
def test_json_records_and_lines(saved, join):
    rows = [{"id": 2**64 + at, "x": at / 2, "type": "well", "v": at * 1.5} for at in range(3)]
    points = query_rows(saved(join(rows)), ["x"], target="v", keep="id")
    assert (points.X.tolist(), points.y.tolist()) == ([[0], [0.5], [1]], [0, 1.5, 3])
    assert points.kept["id"].to_pylist() == [str(row["id"]) for row in rows]


def test_geojson_with_an_integer_beyond_64_bits(trained, points):
    data = trained(points.assign(s2_id=77777).to_json().replace("77777", str(2**63 + 5)), target="ph")
    np.testing.assert_array_equal(data.X, points.get_coordinates())


@pytest.mark.parametrize("text", ["DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"])
@pytest.mark.parametrize("version", ["1.0", "2.0"])
def test_parquet_in_every_encoding(saved, text, version):
    table = pa.table(
        {"site": ["ab", None, "abc"], "n": [5, 9, 7], "wet": [True, False, True], "v": [0.5, 1.5, 2.5]}
    )
    encodings = {"site": text, "n": "DELTA_BINARY_PACKED", "wet": "RLE", "v": "BYTE_STREAM_SPLIT"}
    how = {"use_dictionary": False, "column_encoding": encodings, "data_page_version": version}
    pyarrow.parquet.write_table(table, file := io.BytesIO(), row_group_size=2, **how)
    rows = query_rows(saved(file.getvalue()), ["n", "v"], keep="site,wet")
    assert rows.X.tolist() == [[5, 0.5], [9, 1.5], [7, 2.5]]
    assert pa.table(rows.kept).to_pydict() == table.select(["site", "wet"]).to_pydict()


def test_a_raster_gives_its_cell_centres_and_its_holes_are_missing(raster):
    path = raster(np.int16([[1, -99], [3, 4]]), 100, 50, 10, scale=0.5, offset=1, nodata=-99, crs="EPSG:2056")
    data = training_data(path)
    assert (data.X.tolist(), data.y.tolist()) == ([[105, 45], [105, 35], [115, 35]], [1.5, 2.5, 3])
    assert (data.geometry.crs, data.first_dropped) == ("EPSG:2056", (2,))
    assert query_rows(path, ["x", "y"]).X[1].tolist() == [115, 45]


def test_the_other_bands_are_no_features(raster):
    assert training_data(raster(np.arange(8.0).reshape(2, 2, 2)), target="band1").features == ("x", "y")


def test_an_ascii_grid_keeps_its_digits(trained):
    data = trained(
        "\ufeffNCOLS 2\r\nNROWS 1\r\nXLLCENTER 3\r\nYLLCENTER 4\r\nCELLSIZE 2\r\n0.1 1234567.89\r\n"
    )
    assert (data.X.tolist(), data.y.tolist()) == ([[3, 4], [5, 4]], [0.1, 1234567.89])


@pytest.mark.parametrize(("calendar", "day"), [("standard", "2000-02-29"), ("noleap", "2000-03-01")])
def test_netcdf_with_times_packing_and_kilometres(tmp_path, calendar, day):
    def axis(name, values):
        return name, values, {"units": "km", "standard_name": f"projection_{name}_coordinate"}

    mapping = {
        "grid_mapping_name": "lambert_azimuthal_equal_area",
        "false_easting": 4.0,
        "false_northing": 0.0,
    }
    mapping |= {"longitude_of_projection_origin": 10.0, "latitude_of_projection_origin": 52.0}
    time = "time", [0, 59], {"units": "days since 2000-01-01", "calendar": calendar}
    rain = ("time", "y", "x"), [[[1.5, np.nan], [3, 4]], [[5, 6], [7, 8]]], {"grid_mapping": "laea"}
    grid = xarray.Dataset(
        {"rain": rain, "laea": ((), 0, mapping)},
        {"time": time, "y": axis("y", [7.0, 8]), "x": axis("x", [1.0, 2])},
    )
    packing = {"dtype": "int16", "scale_factor": 0.5, "add_offset": 10.0, "_FillValue": -1}
    grid.to_netcdf(path := tmp_path / "rain.nc", encoding={"rain": packing})
    data = training_data(path)
    assert (data.features, data.times) == (("x", "y", "time"), ("time",))
    assert data.y.tolist() == [1.5, 3, 4, 5, 6, 7, 8]
    assert data.X[-1].tolist() == [2000, 8000, np.datetime64(day).astype(int)]
    assert 4000 in [parameter.value for parameter in parse_crs(data.geometry.crs).coordinate_operation.params]
    assert describe_columns(path).columns[2].maximum == f"{day}T00:00:00Z"


def test_a_netcdf_variable_as_a_raster(tmp_path):
    axes = {
        "lat": ("lat", [46.0, 47], {"units": "degrees_north"}),
        "lon": ("lon", [8.0, 9], {"units": "degrees_east"}),
    }
    values = np.array([[1.0, 2], [3, 4]])
    xarray.Dataset({"a": (("lat", "lon"), values), "b": (("lat", "lon"), -values)}, axes).to_netcdf(
        path := tmp_path / "g"
    )
    with open_raster(path, Limits(), "b") as raster:
        assert raster_crs(raster) == "EPSG:4326"
        assert sample_raster(raster, np.array([5e5]), np.array([5.2e6]), "EPSG:32632") == -4
    with pytest.raises(ContentError, match="Name one of 'a', 'b'"), open_raster(path, Limits()):
        pass


def test_sampling_gives_each_cell_and_nothing_outside(raster):
    values = np.arange(600 * 700, dtype=np.int32).reshape(600, 700)
    east, north = np.random.default_rng(0).uniform(-50, 750, (2, 2000))
    inside = (east > 0) & (east < 700) & (north > 0) & (north < 600)
    with open_raster(raster(values, north=600, nodata=0), Limits()) as opened:
        found = sample_raster(opened, east, north, "EPSG:32632")
        corners = sample_raster(opened, np.array([0, 700, np.nan]), np.array([600, 0, 1]), None)
    assert np.isnan(found[~inside]).all()
    np.testing.assert_array_equal(
        found[inside], values[(600 - north[inside]).astype(int), east[inside].astype(int)]
    )
    np.testing.assert_array_equal(corners, [np.nan, values[-1, -1], np.nan])


def test_sampling_crosses_the_date_line(raster):
    place = geopandas.GeoSeries([shapely.Point(-179.5, -17.5)], crs=4326).to_crs(3460)
    with open_raster(raster([[1.0, 2.0]], 179, -17, crs="EPSG:4326"), Limits()) as opened:
        assert sample_raster(
            opened, np.array([179.5, -179.5, 539.5]), np.full(3, -17.5), "EPSG:4326"
        ).tolist() == [1, 2, 1]
        assert sample_raster(opened, place.x, place.y, "EPSG:3460") == 2


def test_a_slip_in_the_first_row_beside_wkt_is_reported(trained):
    rows = "".join(f"{at}.5,POINT ({at} 2)\n" for at in range(5))
    with pytest.raises(ContentError, match="'about 7' in line 2"):
        trained("ph,geometry\nabout 7,POINT (9 9)\n" + rows)
    with pytest.raises(ContentError, match="Feature 1 is a 'PONT"):
        trained("ph,geometry\n7,PONT (9 9)\n" + rows)


def test_classic_netcdf_that_is_cut_short_gives_no_zeros(saved, tmp_path):
    xarray.DataArray(np.ones((50, 60)), {"y": np.arange(50.0), "x": np.arange(60.0)}, name="v").to_netcdf(
        tmp_path / "g", format="NETCDF3_CLASSIC"
    )
    with pytest.raises(UnreadableError, match="cut short"):
        training_data(saved((tmp_path / "g").read_bytes()[:-5000]))
