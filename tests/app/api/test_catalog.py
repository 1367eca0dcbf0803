import sqlalchemy as sa

from app.storage import schema
from tests.app.calls import ok, refusal, train, training_body
from tests.app.processes import wait_for

POINT = {"X": [[1, 2]]}


def served(client, path, **params):
    return ok(client.post(f"{path}/predict", json=POINT, params=params))["version"]


def test_aliases_promote_and_roll_back_here_at_once_and_elsewhere_soon(client, api, shared_cluster):
    other = api(shared_cluster.database_url)
    path = f"/models/{train(client)['id']}"
    assert served(client, path) == 1
    train(client, f"{path}/versions", json=training_body(seed=1))
    assert (served(client, path), served(client, path, version=1)) == (2, 1)

    for number in (2, 1):
        ok(client.put(f"{path}/aliases/production", json={"version": number}))
        assert served(client, path, version="production") == number
        wait_for(lambda expected=number: served(other, path, version="production") == expected, 5)
    assert ok(client.get(path))["aliases"] == {"production": 1}

    assert "letter" in refusal(client.put(f"{path}/aliases/7", json={"version": 1}), 422)
    assert "no version 9" in refusal(client.put(f"{path}/aliases/next", json={"version": 9}), 404)
    assert client.delete(f"{path}/aliases/production").status_code == 204
    refusal(client.post(f"{path}/predict?version=production", json=POINT), 404)

    assert served(other, path) == 2
    assert client.delete(path).status_code == 204
    refusal(client.post(f"{path}/predict", json=POINT), 404)
    wait_for(lambda: other.post(f"{path}/predict", json=POINT).status_code == 404, 5)


def test_lists_are_paged(api, database):
    client = api(database.full_url)
    made = [ok(client.post("/models", json=training_body(5)), 202) for _ in range(3)]
    versions = f"/models/{made[0]['id']}/versions"
    more = [ok(client.post(versions, json={"options": {}}), 202) for _ in range(3)]

    def walk(path, field):
        found, params = [], {"limit": 2}
        while True:
            page = ok(client.get(path, params=params))
            assert 1 <= len(page["items"]) <= 2
            found += [item[field] for item in page["items"]]
            if page["next"] is None:
                return found
            params["cursor"] = page["next"]

    assert walk("/models", "id") == [model["id"] for model in reversed(made)]
    assert walk("/jobs", "id") == [model["job_id"] for model in reversed(made + more)]
    assert walk(versions, "version") == [1, 2, 3, 4]
    assert ok(client.get("/jobs", params={"status": "running"}))["items"] == []
    assert "limit" in refusal(client.get("/models", params={"limit": 0}), 422)


def test_an_untrained_model_cannot_serve_and_its_job_can_be_cancelled(api, database):
    client = api(database.full_url)
    model = ok(client.post("/models?wait=0.1", json=training_body()), 202)
    path = f"/models/{model['id']}"
    assert (model["status"], model["serving_version"]) == ("queued", None)
    assert model["job_id"] in refusal(client.post(f"{path}/predict", json=POINT), 409)
    refusal(client.get(f"{path}/versions/1/artifact"), 409)
    refusal(client.put(f"{path}/aliases/production", json={"version": 1}), 409)

    for _ in range(2):
        assert ok(client.post(f"/jobs/{model['job_id']}/cancel"))["status"] == "cancelled"
    assert "cancelled" in refusal(client.post(f"{path}/predict", json=POINT), 409)


def test_a_finished_job_cannot_be_cancelled(client, model):
    assert "succeeded" in refusal(client.post(f"/jobs/{ok(client.get(model))['job_id']}/cancel"), 409)


def test_deleting_a_model_frees_all_its_rows(api, database):
    client = api(database.full_url)
    client.delete(f"/models/{ok(client.post('/models', json=training_body()), 202)['id']}")
    with database.read() as connection:
        for table in schema.metadata.tables.values():
            assert connection.scalar(sa.select(sa.func.count()).select_from(table)) == 0


def test_what_does_not_exist_is_404(client, model):
    for path in (
        "/nothing",
        "/models/none",
        "/jobs/none",
        "/models/none/versions",
        f"{model}/versions/{10**30}",
    ):
        refusal(client.get(path), 404)
    refusal(client.post("/models/none/versions", json=training_body()), 404)
    refusal(client.delete("/models/none"), 404)
    refusal(client.delete(f"{model}/aliases/none"), 404)
    assert "Try " in refusal(client.patch(model), 405)
