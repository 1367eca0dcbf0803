import io

import pytest

import splk_core
from tests.app.calls import FEATURES, csv, ok, refusal, sample, train

X, y = sample()
on_sqlite = pytest.mark.parametrize("backend", ["sqlite"], indirect=True)


def saved(model):
    model.save(file := io.BytesIO())
    return file.getvalue()


@pytest.fixture(scope="module")
def fitted():
    return splk_core.fit(X, y, features=FEATURES, target="height")


def test_a_file_serves_at_once_and_comes_back_unchanged(client, fitted):
    response = client.post("/models/import?name=local", content=saved(fitted))
    model, path = ok(response, 201), response.headers["location"]
    assert (model["name"], model["status"], model["serving_version"]) == ("local", "succeeded", 1)
    assert ok(client.post(f"{path}/predict", json={"X": X.tolist()}))["mean"] == list(fitted.predict(X).mean)
    assert client.get(f"{path}/versions/1/artifact").content == saved(fitted)
    version = ok(client.get(f"{path}/versions/1"))
    assert (version["data"]["imported"], version["slabs"]) == (True, fitted.describe()["slabs"])

    assert "model file" in refusal(client.post(f"{path}/versions", json={"options": {"seed": 1}}), 422)
    retrained = train(client, f"{path}/versions", content=csv("height,north,east", y, X[:, ::-1]))
    assert (retrained["version"], retrained["features"], retrained["target"]) == (2, FEATURES, "height")

    artifact = client.get(f"{path}/versions/2/artifact").content
    response = client.post(f"{path}/versions/import", files={"file": artifact})
    assert (ok(response, 201)["serving_version"], response.headers["location"]) == (3, f"{path}/versions/3")


def test_a_repeated_key_makes_one_model(api, database, fitted):
    client, headers = api(database.full_url), {"Idempotency-Key": "once"}
    first, again = (client.post("/models/import", content=saved(fitted), headers=headers) for _ in "12")
    assert ok(first, 201) == ok(again, 201)
    other = saved(fitted.with_metadata({"note": 1}))
    assert "Idempotency-Key" in refusal(client.post("/models/import", content=other, headers=headers), 422)
    assert len(ok(client.get("/models"))["items"]) == 1


def test_bad_files_store_nothing(api, database, fitted):
    client, good = api(database.full_url), saved(fitted)
    for content in (b"", b"{}", b"a,b\n1,2", good[:-200], saved(fitted.with_metadata({"times": 5}))):
        refusal(client.post("/models/import", content=content), 400)
    unstorable = saved(splk_core.fit(X, y, target="a\0"))
    assert "Rename" in refusal(client.post("/models/import", content=unstorable), 422)
    assert "wait" in refusal(client.post("/models/import?wait=1", content=good), 422)
    refusal(client.post("/models/absent/versions/import", content=good), 404)
    assert ok(client.get("/models"))["items"] == []


@on_sqlite
@pytest.mark.parametrize("limit", [{"max_upload_bytes": 999}, {"max_features": 1}, {"max_training_rows": 79}])
def test_limits_hold(api, database, fitted, limit):
    client = api(database.full_url, **limit)
    assert "limit" in refusal(client.post("/models/import", files={"file": saved(fitted)}), 413)


@on_sqlite
def test_importing_needs_a_key_that_may_write(api, database, fitted):
    client = api(database.full_url, api_keys="w" * 32, read_keys="r" * 32)
    reader = {"Authorization": f"Bearer {'r' * 32}"}
    for path in ("/models/import", "/models/any/versions/import"):
        refusal(client.post(path, content=saved(fitted)), 401)
        refusal(client.post(path, content=saved(fitted), headers=reader), 403)
