"""The routes that show a table before training, and a version's left-out rows after it."""

import io

import numpy as np
import pytest

import splk_core
from tests.app.calls import ok, refusal, sample, train, training_body

pytestmark = pytest.mark.parametrize("backend", ["sqlite"], indirect=True)

TABLE = b"site,x,z\nA,1,-999\nB,2,5\nC,4,7\n"


def test_columns_are_described_as_training_would_read_them(client):
    found = ok(client.post("/columns", files={"file": ("data.csv", TABLE)}, data={"nodata": "-999"}))
    assert (found["rows"], found["target"], found["features"]) == (3, "z", ["x"])
    assert list(found["left_out_columns"]) == ["site"]
    z = {"name": "z", "kind": "number", "missing": 1, "minimum": 5, "maximum": 7, "problem": None}
    assert found["columns"][2] == z | {"may_be_target": True}
    assert found["first_rows"][0] == ["A", 1, None]


def test_columns_obey_the_limits_and_name_what_is_wrong(api, database):
    client = api(database.full_url, max_training_rows=2)
    assert "limit" in refusal(client.post("/columns", content=TABLE), 413)
    assert "no rows" in refusal(client.post("/columns"), 422)
    assert "point or comma" in refusal(client.post("/columns?decimal=x", content=TABLE), 422)


def test_the_example_is_a_table(client):
    found = ok(client.post("/columns", content=client.get("/example").content))
    assert (found["features"], found["target"]) == (["lon", "lat"], "elevation")


@pytest.mark.parametrize("transform", [None, "log"])
def test_validation_rows_are_training_rows_and_give_the_scores(client, transform):
    X, y = sample()[0], np.exp(sample()[1])
    model = train(
        client, json=training_body(y=y.tolist(), options={"transform": transform, "family": "normal"})
    )
    path = f"/models/{model['id']}/versions"
    scores, rows = ok(client.get(f"{path}/1"))["validation"], ok(client.get(f"{path}/1/validation"))
    observed, mean, variance, z = (np.array(rows[name]) for name in ("y", "mean", "variance", "z_score"))
    assert np.c_[rows["X"], observed][np.argsort(observed)] == pytest.approx(np.c_[X, y][np.argsort(y)])
    assert np.mean((observed - mean) ** 2) == pytest.approx(scores["mse"])
    artifact = splk_core.load(io.BytesIO(client.get(f"{path}/1/artifact").content))
    lower, upper = artifact.left_out.prediction.quantiles([0.25, 0.75]).T
    assert rows["coverage"]["0.5"] == np.mean((lower <= observed) & (observed <= upper))
    if transform:
        variance = np.log1p(variance / mean**2)
        observed, mean = np.log(observed), np.log(mean) - variance / 2
    assert z == pytest.approx((observed - mean) / np.sqrt(variance))
    assert "no version 2" in refusal(client.get(f"{path}/2/validation"), 404)
