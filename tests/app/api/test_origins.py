"""What a browser may do to a service without keys."""

import pytest

from tests.app.calls import ok, refusal, training_body

pytestmark = pytest.mark.parametrize("backend", ["sqlite"], indirect=True)

FOREIGN = [
    {"origin": "https://elsewhere.example"},
    {"origin": "http://localhost:3000"},
    {"origin": "null"},
    {"origin": "http://localhost:3000", "sec-fetch-site": "same-site"},
    {"sec-fetch-site": "cross-site"},
]
REBOUND = {"host": "rebound.example", "origin": "http://rebound.example", "sec-fetch-site": "same-origin"}


def test_another_origin_can_neither_train_nor_delete_nor_predict(api, database):
    client = api(database.full_url)
    model = ok(client.post("/models", json=training_body()), 202)
    path = f"/models/{model['id']}"
    for headers in [*FOREIGN, REBOUND]:
        for target in ("/models", f"{path}/versions", f"{path}/predict", f"/jobs/{model['job_id']}/cancel"):
            refusal(client.post(target, json=training_body(), headers=headers), 403)
        refusal(client.delete(path, headers=headers), 403)
    assert ok(client.get("/models"))["items"] == [model]
    asking = client.options(path, headers=FOREIGN[0] | {"access-control-request-method": "DELETE"})
    assert "access-control-allow-origin" not in asking.headers


def test_the_services_own_pages_may(api, database):
    client = api(database.full_url)
    for host in ("localhost:8000", "127.0.0.1:8000", "[::1]:8000"):
        headers = {"host": host, "origin": f"http://{host}"}
        ok(client.post("/models", json=training_body(), headers=headers), 202)


def test_a_rebound_name_reads_nothing_unless_the_operator_vouches_for_it(api, database):
    assert "SPLK_ALLOWED_HOSTS" in refusal(api(database.full_url).get("/models", headers=REBOUND), 403)
    for settings in ({"allowed_hosts": "other, Rebound.example"}, {"gateway_authenticates": True}):
        client = api(database.full_url, **settings)
        ok(client.post("/models", json=training_body(), headers=REBOUND), 202)
        refusal(client.post("/models", json=training_body(), headers=FOREIGN[0]), 403)
