"""Classes, trends and the engine's warnings, through the service."""

import json
from contextlib import closing

import numpy as np
import pytest
import shapely
import tritonclient.http as triton

from splk_client import Client
from tests.app.calls import ok, train
from tests.splk.soils import LEVELS, survey

pytestmark = pytest.mark.parametrize("backend", ["sqlite"], indirect=True)
POINTS = [[500, 500, 50, soil] for soil in LEVELS]


@pytest.fixture(scope="module")
def soils(client):
    given = {"features": "x,y,elev,soil", "options": '{"drift": ["ELEV"]}'}
    return f"/models/{train(client, params=given, content=survey().to_csv(index=False))['id']}"


def means(client, model, X=POINTS, **given):
    return ok(client.post(f"{model}/predict", json={"X": X, **given}))["mean"]


def test_a_version_shows_its_trend_and_classes_and_its_rows_have_labels(client, soils):
    version = ok(client.get(f"{soils}/versions/1"))
    assert version["drift"]["elev"]["coefficient"] == pytest.approx(0.01, abs=0.002)
    assert {own["class"] for own in version["classes"]["soil"]["effects"]} == set(LEVELS)
    rows = ok(client.get(f"{soils}/versions/1/validation"))
    assert means(client, soils, rows["X"]) == pytest.approx(rows["y"], abs=0.3)


def test_labels_outlast_retraining_and_a_model_file(client, soils):
    expected = means(client, soils, version=1)
    for options in ({"seed": 1}, {"categories": []}):
        train(client, f"{soils}/versions", json={"options": options})
        assert means(client, soils) == pytest.approx(expected, abs=0.2)
    file = client.get(f"{soils}/versions/1/artifact").content
    imported = ok(client.post("/models/import", content=file), 201)
    assert means(client, f"/models/{imported['id']}") == expected


@pytest.mark.parametrize(
    ("row", "words"), [([1, 2, 50, "sch\u00f6n\n"], "'sch\u00f6n'"), ([1, 2, 900, "clay"], "as far as 900")]
)
@pytest.mark.parametrize("copies", [1, 300])
def test_a_new_class_or_a_far_value_is_predicted_with_one_warning(client, soils, row, words, copies):
    body = {"X": [row, POINTS[0]] * copies}
    reply = ok(client.post(f"{soils}/predict", json=body))
    (warning,) = reply["warnings"]
    assert (words in warning, warning.split()[1]) == (True, str(copies))
    assert reply["variance"][0] > reply["variance"][1]
    table = client.post(f"{soils}/predict?format=csv", json=body)
    assert json.loads(table.headers["splk-warnings"]) == [warning]
    assert ok(client.post(f"{soils}/evaluate", json=body | {"y": [25, 25] * copies}))["warnings"] == [warning]


@pytest.mark.parametrize("binary", [True, False])
def test_labels_go_in_a_tensor_of_text(client, soils, binary):
    name, rows = soils.rpartition("/")[2], [*POINTS, [1, 2, 3, "silt"]]
    with closing(triton.InferenceServerClient(client.base_url.netloc.decode())) as peer:
        assert peer.get_model_metadata(name)["inputs"][0]["datatype"] == "BYTES"
        tensor = triton.InferInput("X", [4, 4], "BYTES")
        result = peer.infer(name, [tensor.set_data_from_numpy(np.array(rows).astype(object), binary)])
    assert result.as_numpy("mean").tolist() == means(client, soils, rows)
    assert "'silt'" in result.get_response()["parameters"]["warnings"]


@pytest.mark.parametrize(
    ("datatype", "data", "remedy"), [("FP64", [1, 2, 3, 0], "BYTES"), ("BYTES", ["1", "2"], "send 4 pieces")]
)
def test_a_tensor_that_cannot_hold_the_rows_is_refused(client, soils, datatype, data, remedy):
    body = {"inputs": [{"datatype": datatype, "shape": [1, 4], "data": data}]}
    assert remedy in ok(client.post(f"/v2{soils}/infer", json=body), 422)["detail"]


def test_the_client_sends_frames_of_labels(client, monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    frame = survey(40).assign(wet=lambda own: own.soil == "peat").astype({"soil": "category"})
    with Client(str(client.base_url)) as splk:
        version = splk.train(frame, target="carbon", features=["x", "y", "soil", "wet"])
        assert set(version.classes) == {"soil", "wet"}
        assert splk.predict(version.model_id, frame).mean == pytest.approx(frame.carbon, abs=1)
        (warning,) = splk.predict(version.model_id, frame.assign(soil="silt"), batch_rows=15).warnings
    assert warning.startswith("At 40 points")


@pytest.mark.parametrize("small_enough", [True, False])
def test_a_grid_and_a_map_take_a_legend_and_warn_once(client, soils, small_enough):
    side = 20 if small_enough else 320
    codes = f"ncols 2\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize {side / 2}\n1 2\n"
    fields = {"resolution": 1, "bounds": f"0,0,{side},{side}", "version": 1, "format": "json"}
    fields |= {"fixed": '{"elev": 50}', "legends": '{"soil": {"1": "peat", "2": "silt"}}'}
    fields |= {} if small_enough else {"mask": json.dumps(shapely.box(150, 0, 170, 10).__geo_interface__)}
    grid = ok(client.post(f"{soils}/grid", data=fields, files={"soil": codes}))
    (warning,) = (own for own in grid["warnings"] if "'silt'" in own)
    job = ok(client.post(f"{soils}/maps?wait=100", data=fields, files={"soil": codes}), 202)
    assert (job["warnings"], warning.split()[1]) == (grid["warnings"], "100")
    assert ok(client.get(f"/maps/{job['id']}/file")) == grid
