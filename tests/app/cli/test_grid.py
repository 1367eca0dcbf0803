import io
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely

import splk_core
from tests.app.calls import sample
from tests.app.processes import PATIENCE, wait_for
from tests.splk import soils
from tests.splk.maps.places import write_raster

X, y = sample()


def test_a_geotiff_has_each_value_in_its_place(splk, survey):
    axes = ["--axis", "east=0,4,5", "--axis", "north=-1,3,3"]
    splk("grid", survey.model, *axes, "--epsg", 28992, "--quantiles", "0.1", "-o", "map.tif")
    with rasterio.open("map.tif") as raster:
        assert (raster.crs.to_epsg(), raster.descriptions) == (28992, ("mean", "variance", "q0.1"))
        value = next(raster.sample([(3, 1)]))[0]
    assert value == pytest.approx(splk_core.load(survey.model).predict([[3, 1]]).mean[0], rel=1e-6)


def test_a_grid_spans_the_data_by_default_and_keeps_times(splk):
    days = pd.date_range("2020-01-01", periods=len(y))
    pd.DataFrame({"x": X[:, 0], "day": days, "z": y}).to_csv("d", index=False)
    assert "2020-01-01 to 2020-03-20" in splk("fit", "d", "-o", "m").out
    grid = pd.read_csv(io.StringIO(splk("grid", "m", "--fixed", "X=1").out))
    assert list(grid["day"].iloc[[0, 199]]) == ["2020-01-01T00:00:00Z", "2020-03-20T00:00:00Z"]
    line = json.loads(splk("grid", "m", "--fixed", "day=2020-02-01T12:00:00Z", "--json").out)
    assert line["axes"]["x"][::199] == [X[:, 0].min(), X[:, 0].max()]


def test_a_map_with_a_covariate_is_clipped_and_reprojected(splk):
    places = X * 1000 + [500_000, 5_200_000]
    height = np.random.default_rng(0).uniform(0, 100, len(y))
    pd.DataFrame({"x": places[:, 0], "y": places[:, 1], "height": height, "z": y}).to_csv("d", index=False)
    splk("fit", "d", "-o", "m")
    write_raster("height.tif", np.full((9, 9), 50.0), (499_000, 5_208_000), 1000, 32632)
    Path("field").write_text(shapely.to_geojson(shapely.box(9.01, 46.96, 9.04, 46.98)))
    common = ["grid", "m", "--epsg", 32632, "--covariate", "height=height.tif", "--mask", "field"]

    splk(*common, "--crs", "EPSG:4326", "--resolution", 0.01, "-o", "map.tif")
    with rasterio.open("map.tif") as raster:
        assert (raster.crs.to_epsg(), raster.shape) == (4326, (2, 3))
        assert raster.bounds == pytest.approx((9.01, 46.96, 9.04, 46.98))
        assert np.isfinite(raster.read()).all()

    table = pd.read_csv(io.StringIO(splk(*common, "--like", "height.tif").out))
    assert table[["x", "y"]].to_numpy().tolist() == [
        [x, y] for x in (501_500, 502_500) for y in (5_201_500, 5_202_500)
    ]
    expected = splk_core.load("m").predict(table[["x", "y"]].assign(height=50))
    np.testing.assert_allclose(table["mean"], expected.mean)


def test_a_terminal_gets_a_bar(splk, survey, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "Mapping  95%" in splk("grid", survey.model, "--resolution", 1, "-o", "map.nc").err


def test_a_terminated_map_leaves_the_old_one(survey, tmp_path):
    (output := tmp_path / "map.tif").write_text("precious")
    command = [sys.executable, "-m", "app", "grid", survey.model, "--resolution", "0.0005", "-o", output]
    with subprocess.Popen(command, env=os.environ | {"TMPDIR": str(tmp_path)}) as grid:
        wait_for(lambda: len(os.listdir(tmp_path)) > 1)
        grid.terminate()
        assert grid.wait(PATIENCE) == 143
    assert (os.listdir(tmp_path), output.read_text()) == (["map.tif"], "precious")


@pytest.mark.parametrize(
    ("flags", "code", "message"),
    [
        ("--axis east=0,1", 2, "lon=-85,-59,261"),
        ("--covariate height", 2, "elevation=terrain.tif"),
        ("--axis east=0,1,2 -o kept", 1, "lacks 'north'"),
        ("--fixed east=0 --fixed east=1", 1, "twice"),
        ("--fixed east=0 --fixed north=1", 1, "all but one or two"),
        ("--axis east=0,1,99999 --axis north=0,1,99999", 1, "limit"),
        ("--mask absent.gpkg -o kept", 1, "absent.gpkg: No such file"),
        ("--mask - --like -", 1, "Standard input"),
        ("--like kept -o map.tif", 1, "no raster"),
        ("-o map.gpkg", 1, "Ask for geotiff"),
    ],
)
def test_a_refusal_names_its_cause_and_touches_no_file(splk, survey, flags, code, message):
    Path("kept").write_text("precious")
    printed = splk("grid", survey.model, *flags.split(), code=code)
    assert message in printed.err
    assert (printed.out, os.listdir(), Path("kept").read_text()) == ("", ["kept"], "precious")


def test_classes_are_fixed_by_label_or_read_from_a_raster_with_a_legend(splk, tmp_path):
    soils.survey(30).drop(columns="elev").replace("clay", "clay, wet").to_csv(tmp_path / "data", index=False)
    (tmp_path / "soil").write_text("ncols 2\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 500\n1 2\n")
    splk("fit", "data", "--features", "x,y,soil", "-o", "model")
    labels, grid = ["clay, wet", "=<b>sand</b>"], ("grid", "model", "--like", "soil")
    fixed = [splk(*grid, "--fixed", f"soil={label}").out.splitlines() for label in labels]
    both = splk(*grid, "--covariate", "soil=soil", "--legend", f"soil=1:{labels[0]},2:{labels[1]}")
    assert both.out.splitlines()[1:] == [fixed[0][1], fixed[1][2]]
    assert fixed[0][1] != fixed[1][1]
    assert splk(*grid, "--fixed", "soil=007").err.count("'007'") == 1
