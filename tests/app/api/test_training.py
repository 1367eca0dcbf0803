import gzip
import io
import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import splk_core
from tests.app.calls import FEATURES, csv, ended_job, ok, refusal, sample, train, training_body

X, y = sample()
TABLE = csv("east,north,height", X, y)
AS_JSON = {"content-type": "application/json"}
on_sqlite = pytest.mark.parametrize("backend", ["sqlite"], indirect=True)


def version(client, model):
    return ok(client.get(f"/models/{model['id']}/versions/{model['version']}"))


def test_a_model_is_accepted_then_trained(client):
    response = client.post("/models", json=training_body(name="hills"))
    accepted = ok(response, 202)
    assert (accepted["name"], accepted["features"], accepted["target"]) == ("hills", FEATURES, "height")
    assert accepted["version"] == 1

    job = ended_job(client, accepted["job_id"])
    assert (job["status"], job["progress"], job["error"]) == ("succeeded", 1, None)
    assert job["created_at"] <= job["started_at"] <= job["finished_at"]
    assert ok(client.get(response.headers["location"]))["serving_version"] == 1


def test_the_version_and_artifact_are_those_of_the_library(client, model):
    fitted = splk_core.fit(X, y, features=FEATURES, target="height")
    expected, found = fitted.describe(), ok(client.get(f"{model}/versions/1"))
    for field in (
        "options",
        "validation",
        "map_validation",
        "warped",
        "shared_covariance",
        "direction",
        "slabs",
    ):
        assert found[field] == expected[field]
    assert found["data"]["ranges"] == expected["ranges"]
    assert found["timings"]["training_seconds"] > 0

    downloaded = splk_core.load(io.BytesIO(client.get(f"{model}/versions/1/artifact").content))
    np.testing.assert_array_equal(downloaded.predict(X).mean, fitted.predict(X).mean)


@on_sqlite
@pytest.mark.parametrize(
    "request_",
    [
        {"content": TABLE, "headers": {"content-type": "application/x-www-form-urlencoded"}},
        {"content": gzip.compress(TABLE)},
        {"content": [TABLE[:10], TABLE[10:]]},
        {"files": {"file": ("data.csv", TABLE)}, "data": {"target": "height", "options": '{"seed": 0}'}},
        {"content": json.dumps(training_body()), "headers": {"content-type": "text/plain"}},
        {"content": csv("east;north;height", X, y, separator=";").replace(b".", b",")},
        {
            "content": csv("height,spare,east,north", y, y * 2, X),
            "params": {"target": "height", "features": "east,north"},
        },
    ],
    ids=["curl", "gzip", "chunked", "form", "json as text", "decimal commas", "chosen columns"],
)
def test_every_kind_of_body_stores_the_same_rows(client, model, request_):
    stored = version(client, ok(client.post("/models", **request_), 202))
    assert (stored["features"], stored["target"]) == (FEATURES, "height")
    assert stored["data"]["hash"] == ok(client.get(f"{model}/versions/1"))["data"]["hash"]


@on_sqlite
def test_geojson_is_a_table_not_a_request(client):
    points = [
        {"type": "Feature", "geometry": {"type": "Point", "coordinates": place}, "properties": {"z": value}}
        for place, value in zip(X.tolist(), y.tolist(), strict=True)
    ]
    aliased = {"options": '{"geographic": ["x", "y"], "coordinates": ["X", "y"], "direction": "y"}'}
    table = {"type": "FeatureCollection", "features": points}
    stored = version(client, train(client, params=aliased, json=table))
    assert (stored["target"], stored["data"]["rows"]) == ("z", len(y))
    assert (
        stored["options"]["geographic"]
        == stored["options"]["coordinates"]
        == stored["features"]
        == ["lon", "lat"]
    )


def test_coordinates_name_features_in_any_spelling_and_position(client):
    options = {"coordinates": ["B ", "a"], "isotropic": False, "kernel": "spherical"}
    query = {"target": "height", "features": "t,a,b", "options": json.dumps(options)}
    table = csv("a,b,height,t", X, y, X[::-1, 0])
    chosen = version(client, train(client, params=query, content=table))["options"]
    assert {name: chosen[name] for name in options} == options | {"coordinates": ["b", "a"]}
    assert "no feature" in refusal(
        client.post("/models", params=query | {"features": "t,a"}, content=table), 422
    )


def test_the_version_says_what_was_dropped_and_left_out(client):
    gappy = np.where(np.arange(len(y)) == 3, -999, y)
    table = csv("id,east,north,height", np.arange(len(y)), X, gappy)
    stored = version(client, train(client, params={"nodata": -999}, content=table))
    assert (stored["data"]["rows"], stored["data"]["dropped_rows"]) == (len(y) - 1, 1)
    assert stored["data"]["first_dropped_rows"] == [5]
    assert list(stored["data"]["left_out_columns"]) == ["id"]
    assert any("Dropped 1" in warning for warning in stored["warnings"])


def test_the_reply_has_the_readers_warnings_at_once_and_the_engines_at_the_end(client):
    table = csv("east,north,depth,height", X, np.ones(len(y)), np.where(np.arange(len(y)) < 2, -999, y))
    request = {"content": table, "params": {"features": "east,north,depth"}}
    assert "nodata=-999" in ok(client.post("/models", **request), 202)["warnings"][0]
    model = train(client, **request)
    assert "nodata=-999" in model["warnings"][0]
    assert any("'depth' is constant" in warning for warning in model["warnings"])
    assert model["warnings"] == version(client, model)["warnings"]


@pytest.mark.parametrize(
    ("request_", "status", "cause"),
    [
        ({}, 422, "no data"),
        ({"content": b'{"X": [[1, 2]'}, 400, "not valid JSON"),
        ({"content": b'{"X": [[NaN]], "y": [1]}'}, 400, "null"),
        ({"content": b'{"X": ' + b"[" * 5000}, 400, "not valid JSON"),
        ({"content": gzip.compress(b"{}", mtime=0), "headers": AS_JSON}, 400, "Send it plain"),
        ({"content": bytes(range(256))}, 400, ""),
        ({"content": b"x", "headers": {"content-type": "multipart/form-data"}}, 400, "boundary"),
        ({"files": {"data": ("data.csv", TABLE)}}, 422, "'file'"),
        ({"json": [[1, 2]]}, 422, "object"),
        ({"json": {"X": 3, "y": [1]}}, 422, "list"),
        ({"json": {"X": [[1, 2], [3]], "y": [1, 2]}}, 422, "Row 2"),
        ({"json": {"X": [[1], [2]], "y": [1]}}, 422, "2 rows"),
        ({"json": {"X": [[1.0] * 51], "y": [1]}}, 413, "limit of 50"),
        ({"content": b"x,z" + b"1,2" * 99}, 413, "--data-binary"),
        ({"content": b"data.csv"}, 422, "put @"),
        ({"json": training_body(options={"slab": 3})}, 422, "'slabs'"),
        ({"json": training_body(options={"direction": "up"})}, 422, "'up'"),
        ({"json": training_body(options={"transform": "log"})}, 422, "log"),
        ({"json": {"X": [1, 2], "y": [None, 0], "options": {"transform": "log"}}}, 422, "is 0 in row 2."),
        ({"json": training_body(name="two\nlines")}, 422, "name"),
        ({"content": TABLE, "params": {"options": "{seed: 0}"}}, 422, "options"),
        ({"content": TABLE, "params": {"taget": "height"}}, 422, "'target'"),
        ({"content": TABLE, "params": {"method": "classic"}}, 422, 'options={"method": ...}'),
        ({"content": TABLE, "params": {"target": "depth"}}, 422, "'depth'"),
        ({"content": TABLE, "params": {"wait": "nan"}}, 422, "wait"),
    ],
)
def test_bad_input_is_refused_at_once_and_stores_nothing(client, request_, status, cause):
    before = ok(client.get("/jobs", params={"limit": 1}))["items"]
    assert cause in refusal(client.post("/models", **request_), status)
    after = ok(client.get("/jobs", params={"limit": 1}))["items"]
    assert [job["id"] for job in after] == [job["id"] for job in before]


def test_a_retried_key_makes_one_model_and_a_reused_key_is_refused(client):
    def post(body):
        return client.post("/models", json=body, headers={"Idempotency-Key": "once"})

    with ThreadPoolExecutor(6) as threads:
        replies = list(threads.map(post, [training_body(name="keyed")] * 6))
    assert len({ok(reply, 202)["job_id"] for reply in replies}) == 1
    assert len(ok(client.get("/models", params={"name": "keyed"}))["items"]) == 1
    assert "Idempotency-Key" in refusal(post(training_body(seed=1)), 422)


def test_options_alone_retrain_on_the_same_rows_with_the_same_noise_column(client):
    table = csv("east,north,error,height", X, np.full(len(y), 0.01), y)
    first = train(client, params={"options": '{"noise_column": "Error"}'}, content=table)
    path = f"/models/{first['id']}/versions"
    second = version(client, train(client, path, data={"options": '{"kernel": "matern52"}'}))
    assert (second["version"], second["features"]) == (2, FEATURES)
    assert second["options"]["kernel"] == "matern52"
    assert second["data"] == version(client, first)["data"]
    assert "neither" in refusal(client.post(path), 422)
    assert "send the data again" in refusal(client.post(path, json={"options": {}, "target": "east"}), 422)


def test_a_new_version_keeps_the_columns_unless_told_otherwise(api, database):
    idle = api(database.full_url)
    path = f"/models/{ok(idle.post('/models', content=TABLE), 202)['id']}/versions"

    shuffled = version(idle, ok(idle.post(path, content=csv("height,north,east", y, X[:, ::-1])), 202))
    assert (shuffled["features"], shuffled["target"], shuffled["warnings"]) == (FEATURES, "height", [])
    assert "'height'" in refusal(idle.post(path, content=csv("east,north", X)), 422)

    renamed = version(idle, ok(idle.post(path, content=csv("a,b,c", X, y)), 202))
    assert (renamed["features"], renamed["target"]) == (["a", "b"], "c")
    assert "version before" in renamed["warnings"][0]
    assert version(idle, ok(idle.post(path, json={"options": {}}), 202))["warnings"] == []
