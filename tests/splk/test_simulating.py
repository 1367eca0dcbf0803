import json

import numpy as np
import pandas
import pytest
import rasterio
import shapely
import xarray

import splk
from splk.errors import ContentError, LimitError
from splk.maps import draws
from splk.results import draws as columns
from tests.splk.maps.places import SOUTH, WEST, field, write_raster


@pytest.fixture(autouse=True)
def small_parts(monkeypatch):
    monkeypatch.setattr(draws, "PART_VALUES", 1)
    monkeypatch.setattr(columns, "BLOCK_VALUES", 200)
    monkeypatch.setattr(columns, "GROUP_VALUES", 200)


def test_every_format_has_the_models_draws_at_the_nodes_of_a_table(tmp_path):
    mask = shapely.Polygon([(WEST, SOUTH), (WEST + 900, SOUTH), (WEST, SOUTH + 600)])
    request = {"resolution": 100, "mask": mask, "draws": 20, "seed": 3}
    for ending in ("csv", "parquet", "json", "tif", "nc"):
        splk.simulate(field(), output=tmp_path / f"d.{ending}", **request)
    table = pandas.read_parquet(tmp_path / "d.parquet")
    expected = field().simulate(table[["x", "y"]], draws=20, seed=3)
    assert np.array_equal(table.iloc[:, 2:].T, expected)
    assert pandas.read_csv(tmp_path / "d.csv").values == pytest.approx(table.values)
    lists = np.array(json.loads((tmp_path / "d.json").read_text())["draws"], float)
    assert np.array_equal(lists[:, ~np.isnan(lists[0])], expected)
    dataset = splk.simulate(field(), **request)
    at = {name: xarray.DataArray(table[name].values) for name in "xy"}
    assert np.array_equal(dataset["draws"].sel(at), expected)
    with rasterio.open(tmp_path / "d.tif") as raster, xarray.open_dataset(tmp_path / "d.nc") as stored:
        assert (raster.crs.to_epsg(), raster.descriptions[-1]) == (32632, "draw_20")
        assert np.array_equal(raster.read(), dataset["draws"], equal_nan=True)
        assert np.array_equal(stored["draws"], dataset["draws"], equal_nan=True)


@pytest.mark.filterwarnings("ignore::splk.errors.DataWarning")
def test_points_keep_their_order_index_and_columns(tmp_path):
    points = pandas.DataFrame(
        {"id": ["007", "b", "c"], "y": SOUTH + 5.0, "x": WEST + np.array([1, np.nan, 700])}
    )
    expected = field().simulate(points[["x", "y"]], draws=20, include_noise=True)
    found = splk.simulate(field(), points.set_axis([7, 8, 9]), draws=20, include_noise=True, keep="id")
    assert found["id"].to_dict() == {7: "007", 8: "b", 9: "c"}
    assert np.array_equal(found.iloc[:, 1:].T, expected, equal_nan=True)
    splk.simulate(field(), points, draws=20, include_noise=True, output=tmp_path / "d.parquet")
    assert np.array_equal(pandas.read_parquet(tmp_path / "d.parquet").T, expected, equal_nan=True)


def test_a_table_that_cannot_hold_the_draws_is_refused_before_any_is_made(tmp_path, monkeypatch):
    monkeypatch.delattr(draws.Simulation, "__init__")
    with pytest.raises(LimitError, match="Parquet's index"):
        splk.simulate(field(), resolution=10, draws=100, output=tmp_path / "d.parquet")
    with pytest.raises(LimitError, match="1,998 columns"):
        splk.simulate(field(), [[WEST, SOUTH]], draws=1999, output=tmp_path / "d.gpkg")
    assert not list(tmp_path.iterdir())


def test_a_row_of_the_wrong_length_is_named():
    with pytest.raises(ContentError, match="Row 2"):
        splk.simulate(field(), [[WEST, SOUTH], [WEST]])


def test_too_many_values_are_refused():
    with pytest.raises(LimitError, match="10,000 draws"):
        splk.simulate(field(), resolution=1, draws=10_000)


def test_points_take_a_feature_from_a_raster(tmp_path):
    raster = write_raster(tmp_path / "depth.tif", np.array([[2.0, 7.0]]), (WEST, SOUTH + 500), 500, 32632)
    model, points = field(depth=(0, 10)), pandas.DataFrame({"x": [WEST + 100, WEST + 900], "y": SOUTH + 100})
    drawn = splk.simulate(model, points, covariates={"depth": raster})
    assert drawn.equals(splk.simulate(model, points.assign(depth=[2, 7])))
