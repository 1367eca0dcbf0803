"""What a Python user calls."""

import subprocess
import sys

import geopandas
import numpy as np
import pandas
import pytest
import xarray

import splk
from splk.errors import ContentError, DataWarning
from splk.formats import JsonRows
from splk.models import Rows, read_points

QUICK = {"sill": 1, "range": 300, "nugget": 0.01}


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, splk; assert 'numpy' not in sys.modules; import splk.columns; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert {"geopandas", "h5py", "netCDF4", "pyogrio", "pyproj", "rasterio", "shapely", "xarray"}.isdisjoint(
        loaded
    )


def test_a_table_is_read_as_it_is_understood(saved):
    frame = splk.read(
        saved("site;n;day;zinc;soil\n007;3;31.01.2020;1,5;clay\n012;4;01.02.2020;-999;\n"), nodata=-999
    )
    assert type(frame) is pandas.DataFrame
    assert frame.iloc[0].tolist() == ["007", 3, pandas.Timestamp("2020-01-31"), 1.5, "clay"]
    assert frame.iloc[1].isna().tolist() == [False, False, False, True, True]


def test_a_geometry_or_a_crs_gives_a_geodataframe(points, saved, tmp_path):
    areas = points.set_geometry(points.buffer(5))
    for frame in (points, areas):
        for name, write in (("a.gpkg", frame.to_file), ("a.parquet", frame.to_parquet)):
            write(tmp_path / name)
            read = splk.read(tmp_path / name)
            assert (list(read), read.crs) == (["ph", "geometry"], frame.crs)
            assert read.geom_equals(frame).all()
    read = splk.read(saved("lat,lon,v\n47,9,1\n,8,2\n"), crs=4326)
    assert isinstance(read, geopandas.GeoDataFrame)
    assert (read.geometry[0].wkt, read.geometry[1]) == ("POINT (9 47)", None)


def test_a_file_and_its_frame_give_one_model(points, tmp_path):
    points.to_file(tmp_path / "a.gpkg")
    model = splk.fit(tmp_path / "a.gpkg", **QUICK)
    model.save(tmp_path / "a.splk")
    X = read_points(model, Rows(points)).X + 5
    for other in (
        splk.fit(splk.read(tmp_path / "a.gpkg"), target="ph", **QUICK),
        splk.load(tmp_path / "a.splk"),
    ):
        assert other.options.crs == "EPSG:32632"
        np.testing.assert_array_equal(other.predict(X).mean, model.predict(X).mean)


def test_an_xarray_is_fitted_and_the_warnings_are_not_lost():
    grid = xarray.DataArray(
        np.arange(20.0).reshape(4, 5), {"lat": [1.0, 2, 3, 4], "lon": np.arange(5.0)}, name="t"
    )
    with pytest.warns(DataWarning, match="Dropped 1 of 20"):
        model = splk.fit(grid.where(grid != 7), **QUICK)
    assert (model.features, model.target, model.options.geographic) == (("lon", "lat"), "t", ("lon", "lat"))
    assert "first cell 8" in model.warnings[0]


def test_a_misspelled_option_is_named(points):
    with pytest.raises(ContentError, match="Did you mean 'nodata'"):
        splk.fit(points, no_data=-999)


def test_covariates_are_read_at_the_points(points, raster):
    heights = np.tile(np.arange(100.0), (100, 1))
    heights[:, 90:] = np.nan
    dem = raster(heights, 500_000, 5_201_000, 10, crs="EPSG:32632")
    expected = (points.geometry.x - 500_000) // 10
    for source, features in ((points, None), (points.to_crs(2056), "elev")):
        with pytest.warns(DataWarning, match=f"Dropped {(expected >= 90).sum()} of 30 rows .* for 'elev'"):
            model = splk.fit(source, features=features, covariates={"elev": dem}, **QUICK)
        assert (model.features, model.target) == (("x", "y", "elev"), "ph")
        assert sorted(model.left_out.X[:, 2]) == pytest.approx(sorted(expected[expected < 90]))
    table = points.to_crs(4326).get_coordinates().set_axis(["lon", "lat"], axis=1).assign(ph=points.ph)
    model = splk.fit(table[expected < 90], covariates={"elev": dem}, **QUICK)
    assert sorted(model.left_out.X[:, 2]) == pytest.approx(sorted(expected[expected < 90]))
    with pytest.raises(ContentError, match="Check that it covers the points"):
        splk.fit(points, covariates={"elev": raster(heights)})


def test_a_serial_date_on_a_time_axis_gets_a_warning():
    table = pandas.DataFrame({"day": pandas.date_range("2023-03-01", periods=20), "v": np.sin(np.arange(20))})
    model = splk.fit(table, **QUICK)
    assert read_points(model, Rows(JsonRows([[19431], [21000]]))).warnings == ()
    for source in (JsonRows([[45000]]), pandas.DataFrame({"day": [45000]})):
        assert "serial date, it means 2023-03-15" in read_points(model, Rows(source)).warnings[0]
