import io
from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest
import rasterio
from numpy.testing import assert_allclose, assert_array_equal

import splk_core
from tests.app.calls import csv, ok, refusal, sample, surface, train

X, y = sample(30, seed=5)
AXES = {"north": [1, 4, 4], "east": [0, 5, 6]}


@pytest.fixture(scope="module")
def library(client, model):
    return splk_core.load(io.BytesIO(client.get(f"{model}/versions/1/artifact").content))


def test_rows_by_position_by_name_and_as_a_table_agree_with_the_library(client, model, library):
    expected = library.predict(X)
    records = [{"note": "extra", "north": north, "east": east} for east, north in X.tolist()]
    table = csv("height,NORTH,east", y, X[:, ::-1])
    for request in ({"json": {"X": X.tolist()}}, {"json": {"X": records}}, {"content": table}):
        assert ok(client.post(f"{model}/predict", **request)) == {
            "model_id": model.removeprefix("/models/"),
            "version": 1,
            "mean": expected.mean.tolist(),
            "variance": expected.variance.tolist(),
        }
    assert np.abs(expected.mean - surface(X)).mean() < 0.1


@pytest.mark.parametrize("place", ["params", "json"])
def test_further_results_on_request(client, model, library, place):
    request = {"params": {}, "json": {"X": X.tolist()}}
    request[place] |= {"quantiles": [0.05, 0.95], "threshold": 0.5, "details": True, "include_noise": False}
    answer = ok(client.post(f"{model}/predict", **request))
    expected = library.predict(X, include_noise=False, details=True)
    assert_array_equal(answer["variance"], expected.variance)
    assert list(answer["quantiles"]) == ["0.05", "0.95"]
    assert_array_equal(list(answer["quantiles"].values()), expected.quantiles([0.05, 0.95]).T)
    assert_array_equal(answer["exceedance"], expected.exceedance(0.5))
    assert_array_equal(answer["slab"], expected.slab)
    assert_array_equal(answer["distance"], expected.distance)


def test_a_row_with_a_missing_input_gets_nulls_in_its_place(client, model):
    body = {"X": [[1, None], [1, 2], [-999, 2]], "quantiles": [0.5], "threshold": 0, "details": True}
    answer = ok(client.post(f"{model}/predict?nodata=-999", json=body))
    results = [answer[name] for name in ("mean", "variance", "exceedance", "slab", "distance")]
    for values in (*results, answer["quantiles"]["0.5"]):
        assert [value is None for value in values] == [True, False, True]


def test_no_rows_give_no_results(client, model):
    assert ok(client.post(f"{model}/predict", json={"X": []}))["mean"] == []


@pytest.mark.parametrize(
    ("request_", "read"),
    [
        ({"headers": {"accept": "application/json;q=0.5, text/csv"}}, pd.read_csv),
        ({"params": {"format": "parquet"}}, pd.read_parquet),
    ],
)
def test_results_as_tables(client, model, library, request_, read):
    body = {"X": [[1, 2], [None, 2]], "quantiles": [0.9], "details": True}
    response = client.post(f"{model}/predict", json=body, **request_)
    assert response.headers["splk-model-version"] == "1"
    table = read(io.BytesIO(response.content))
    assert list(table) == ["mean", "variance", "slab", "distance", "q0.9"]
    assert table["mean"][0] == pytest.approx(library.predict([[1, 2]]).mean[0], rel=1e-14)
    assert table.iloc[1].isna().all()


def test_a_grid_runs_through_its_last_axis_fastest(client, model, library):
    points = [[east, north] for north in (1, 2, 3, 4) for east in range(6)]
    grid = ok(client.post(f"{model}/grid", json={"axes": AXES}))
    assert (grid["shape"], grid["axes"]["north"]) == ([4, 6], [1, 2, 3, 4])
    assert_array_equal(grid["mean"], library.predict(points).mean)

    table = pd.read_csv(io.BytesIO(client.post(f"{model}/grid?format=csv", json={"axes": AXES}).content))
    assert table[["east", "north"]].to_numpy().tolist() == points

    line = ok(client.post(f"{model}/grid", json={"axes": {"East": [0, 5, 6]}, "fixed": {"north": 2}}))
    assert_allclose(line["mean"], grid["mean"][6:12])


def test_a_geotiff_has_each_value_at_its_place(client, model, library):
    body = {"axes": AXES, "details": True}
    response = client.post(f"{model}/grid", json=body, headers={"accept": "image/tiff"})
    with rasterio.MemoryFile(response.content) as file, file.open() as image:
        assert tuple(image.bounds) == (-0.5, 0.5, 5.5, 4.5)
        assert image.descriptions == ("mean", "variance", "slab", "distance")
        assert image.read(1)[image.index(5, 2)] == pytest.approx(library.predict([[5, 2]]).mean[0], rel=1e-6)


def test_times_mean_the_same_in_training_prediction_and_grids(client):
    table = "\n".join(["day,level", *(f"2020-01-{day:02},{day / 10}" for day in range(1, 32, 2))])
    path = f"/models/{train(client, content=table)['id']}"
    mean = ok(client.post(f"{path}/predict", json={"X": [{"day": "2020-01-16"}]}))["mean"][0]
    assert mean == pytest.approx(1.6, abs=0.05)
    grid = client.post(f"{path}/grid?format=csv", json={"axes": {"day": ["2020-01-15", "2020-01-17", 3]}})
    day, value, _ = grid.text.splitlines()[2].split(",")
    assert (day.strip('"'), float(value)) == ("2020-01-16T00:00:00Z", pytest.approx(mean))


def test_evaluation_leaves_out_incomplete_rows(client, model, library):
    expected = asdict(library.evaluate(X[1:], y[1:]))
    table = csv("truth,east,north", np.where(np.arange(len(y)) == 0, np.nan, y), X)
    for request in (
        {"json": {"X": X.tolist(), "y": [None, *y[1:]]}},
        {"content": table, "params": {"target": "truth"}},
    ):
        scores = ok(client.post(f"{model}/evaluate", **request))
        assert {name: scores[name] for name in expected} == expected
        assert scores["dropped_rows"] == 1


@pytest.mark.parametrize(
    ("route", "body", "status", "cause"),
    [
        ("predict", {}, 422, "no rows"),
        ("predict", {"X": [[1, 2, 3]]}, 422, "3 values"),
        ("predict", {"X": [{"east": 1}]}, 422, "'north'"),
        ("predict", {"X": [[1, "high"]]}, 422, "'high'"),
        ("predict", {"X": [[1, 2]], "quantiles": [95]}, 422, "between 0 and 1"),
        ("predict", {"X": [[1, 2]], "version": 2}, 404, "no version 2"),
        ("predict", {"X": [[1, 2]], "format": "geotiff"}, 422, "grid"),
        ("evaluate", {"X": [[1, 2]]}, 422, "y is missing"),
        ("evaluate", {"X": [[1, 2]], "y": [None]}, 422, "No row"),
        ("grid", {}, 422, "axes"),
        ("grid", {"axes": {"east": [0, 1]}}, 422, "[start, stop, count]"),
        ("grid", {"axes": {"east": [0, 1, 2]}}, 422, "lacks 'north'"),
        ("grid", {"axes": AXES, "fixed": {"east": 1}}, 422, "repeats 'east'"),
        ("grid", {"axes": AXES, "fixed": {"up": 1}}, 422, "no feature 'up'"),
        ("grid", {"axes": AXES | {"east": [0, 1, 0]}}, 422, "count"),
        ("grid", {"axes": AXES | {"east": [0, 1e300, 2]}}, 422, "'east'"),
        ("grid", {"axes": AXES | {"east": [0, 1, 10**12]}}, 413, "5,000,000"),
    ],
)
def test_bad_questions_are_refused(client, model, route, body, status, cause):
    assert cause in refusal(client.post(f"{model}/{route}", json=body), status)
