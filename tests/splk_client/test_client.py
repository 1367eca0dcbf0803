import json
import pickle
import socket
import subprocess
import sys
import tomllib
from dataclasses import asdict, replace
from pathlib import Path

import httpx
import numpy as np
import pandas as pd
import pytest

from splk_client import Client, ServiceError, TrainingError, UnreachableError
from splk_core import Options
from tests.app.calls import FEATURES, MAP_SCORES, SCHEME, csv, described_file, ok, sample

pytestmark = pytest.mark.parametrize("backend", ["sqlite"], indirect=True)
X, y = sample()


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")


@pytest.fixture
def splk(client):
    with Client(str(client.base_url)) as splk:
        yield splk


def test_it_is_light_to_import(backend):
    code = "import sys, splk_client; print({'numba', 'scipy', 'fastapi', 'pandas', 'app'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_files_frames_and_arrays_train_on_the_same_rows(splk, tmp_path):
    (path := tmp_path / "data.csv").write_bytes(csv("height,east,north", y, X) + b"\n-7,1,1")
    frame = pd.DataFrame(X, columns=FEATURES).assign(height=y)
    fractions = []
    first = splk.train(
        path,
        target="height",
        features=FEATURES,
        options=Options(seed=3),
        reading={"nodata": -7, "header": True},
        progress=fractions.append,
    )
    assert (first.status, first.options["seed"], first.data["dropped_rows"]) == ("succeeded", 3, 1)
    assert (fractions, fractions[-1]) == (sorted(set(fractions)), 1)
    others = [
        splk.train(frame, target="height"),
        splk.train(frame[FEATURES], frame["height"]),
        splk.train(X, y, features=FEATURES, target="height"),
        splk.train(None, model_id=first.model_id, options={"seed": np.int64(4)}),
    ]
    for other in others:
        assert (other.features, other.target, other.data["hash"]) == (FEATURES, "height", first.data["hash"])
    assert (others[-1].version, others[-1].options["seed"]) == (2, 4)


def test_a_version_has_map_scores_unless_the_service_is_older(splk, client):
    model_id = ok(client.post("/models/import", content=described_file()), 201)["id"]
    found, reply = splk.wait(model_id, 1), ok(client.get(f"/models/{model_id}/versions/1"))
    assert found.map_validation == MAP_SCORES | {"scheme": SCHEME}
    assert (found.warped, found.shared_covariance) == (reply["warped"], reply["shared_covariance"])
    added = dict.fromkeys(["map_validation", "warped", "shared_covariance"])
    older = {name: value for name, value in reply.items() if name not in added}
    splk._http._transport = httpx.MockTransport(lambda request: httpx.Response(200, json=older))
    assert splk.wait(model_id, 1) == replace(found, **added)


def test_the_variogram_is_the_services(splk, client, model):
    model_id, choices = (
        model.removeprefix("/models/"),
        {"bins": 4, "max_lag": 3, "direction": 0, "tolerance": 40},
    )
    for found, query in ((splk.variogram(model_id), {}), (splk.variogram(model_id, 1, **choices), choices)):
        np.testing.assert_equal(asdict(found), ok(client.get(f"{model}/versions/1/variogram", params=query)))
    with pytest.raises(ServiceError, match="no version 2"):
        splk.variogram(model_id, 2)


def test_batches_come_from_one_version_while_an_alias_moves(splk, client):
    model_id = splk.train(X, y).model_id
    splk.train(X, y + 100, model_id=model_id)
    whole = ok(client.post(f"/models/{model_id}/predict?version=1&quantiles=0.1", json={"X": X.tolist()}))
    fractions = []

    def promote(version):
        ok(client.put(f"/models/{model_id}/aliases/production", json={"version": version}))

    promote(1)
    batched = splk.predict(
        model_id,
        X,
        version="production",
        quantiles=[0.1],
        batch_rows=32,
        progress=lambda fraction: (fractions.append(fraction), promote(2)),
    )
    assert (batched.version, fractions, list(batched.mean)) == (1, [0.4, 0.8, 1], whole["mean"])
    assert list(batched.quantiles[0.1]) == whole["quantiles"]["0.1"]
    assert splk.predict(model_id, X[:0], version="production").version == 2


def test_frames_bind_by_name_with_times_and_missing_values(splk):
    days = pd.date_range("2020-01-01", periods=len(y), tz="Europe/Oslo")
    frame = pd.DataFrame({"x": pd.array(X[:, 0], "Float64"), "day": days, "z": y})
    trained = splk.train(frame)
    assert trained.data["time_columns"] == ["day"]
    points = frame[["z", "day", "x"]][:3].copy()
    points["day"] = points["day"].dt.tz_convert(None)
    points.loc[1, "x"], points.loc[2, "day"] = pd.NA, pd.NaT
    prediction = splk.predict(trained.model_id, points, details=True, threshold=0)
    assert list(prediction.slab) == [0, -1, -1]
    assert prediction.distance[0] == pytest.approx(0, abs=1e-6)
    assert list(np.isnan(prediction.exceedance)) == [False, True, True]


def test_a_refusal_is_an_exception(splk):
    with pytest.raises(ServiceError, match=r"^422: .*Did you mean 'seed'") as caught:
        splk.train(X, y, options={"sead": 1})
    assert pickle.loads(pickle.dumps(caught.value)).request_id == caught.value.request_id is not None


def test_waiting_ends_with_a_timeout_or_a_cancellation(api, database):
    service = api(database.full_url, api_keys="k" * 32)  # it has no worker

    def relay(request):
        reply = service.send(request)
        return httpx.Response(reply.status_code, headers=reply.headers.multi_items(), content=reply.content)

    with Client("http://localhost", key="k" * 32) as splk:
        splk._http._transport = httpx.MockTransport(relay)
        queued = splk.train(X, y, wait=False)
        with pytest.raises(TimeoutError, match="still queued"):
            splk.wait(queued.model_id, 1, timeout=0.1)
        ok(service.post(f"/jobs/{queued.job_id}/cancel", headers={"Authorization": f"Bearer {'k' * 32}"}))
        with pytest.raises(TrainingError, match="was cancelled"):
            splk.wait(queued.model_id, 1)


def test_a_lost_reply_is_asked_for_again_and_trains_once(splk, client, tmp_path):
    (path := tmp_path / "data.csv").write_bytes(csv("a,b,c", X, y))
    faults = ["lost", "busy"]

    def spoil(response):
        fault = faults.pop() if faults else None
        if fault == "lost":
            raise httpx.ReadError("lost")
        if fault == "busy":
            response.status_code, response.headers["retry-after"] = 503, "0"

    splk._http.event_hooks["response"].append(spoil)
    trained = splk.train(path, name="only once")
    assert faults == []
    assert [model["id"] for model in ok(client.get("/models?name=only once"))["items"]] == [trained.model_id]


def test_no_service_is_an_exception(backend):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{silent.getsockname()[1]}"
        with Client(url, retries=0) as splk, pytest.raises(UnreachableError, match="Check the url"):
            splk.predict("any", X)


def test_a_path_to_predict_at_or_a_version_for_an_id_is_explained(splk, tmp_path):
    with pytest.raises(TypeError, match="Give an array"):
        splk.predict("any", tmp_path / "points.csv")
    with pytest.raises(TypeError, match="Version's model_id"):
        splk.predict(splk.train(X, y), X)


def test_a_bad_row_in_a_later_batch_can_be_found(splk, model):
    with pytest.raises(ServiceError, match=r"Row 2 of X.* follows 3 rows"):
        splk.predict(model.removeprefix("/models/"), [[1, 2]] * 4 + [[1]], batch_rows=3)


def test_a_file_may_name_as_many_features_as_the_service_takes(splk, tmp_path):
    names = [f"f{index}" for index in range(50)]
    (path := tmp_path / "data.csv").write_bytes(csv(",".join([*names, "z"]), np.eye(3, 51) / 2))
    trained = splk.train(path, features=names, options={"slabs": 1})
    assert trained.features == names


WITHOUT_NUMPY = """
import json, sys
sys.modules["numpy"] = sys.modules["orjson"] = None
from splk_client import Client

with Client(sys.argv[1]) as client:
    model_id = client.train(*json.load(sys.stdin)).model_id
    found = client.predict(model_id, [[1, 2], [float("nan"), 2], [3, 1]], details=True, batch_rows=2)
    print(json.dumps([model_id, found.mean, found.slab, client.variogram(model_id).pairs]))
"""


def test_with_httpx_alone_the_same_results_are_lists(splk, client):
    command = [sys.executable, "-c", WITHOUT_NUMPY, str(client.base_url)]
    printed = subprocess.check_output(command, input=json.dumps([X.tolist(), y.tolist()]), text=True)
    model_id, *lists = json.loads(printed)
    found = splk.predict(model_id, [[1, 2], [None, 2], [3, 1]], details=True)
    np.testing.assert_equal(lists, [found.mean, found.slab, splk.variogram(model_id).pairs])


def test_the_client_alone_has_the_version_and_the_floors_of_the_whole(backend):
    whole, alone = (
        tomllib.loads((Path(__file__).parents[2] / folder / "pyproject.toml").read_text())["project"]
        for folder in (".", "splk_client")
    )
    assert (alone["version"], alone["requires-python"]) == (whole["version"], whole["requires-python"])
    assert set(alone["dependencies"]) < set(whole["dependencies"])
