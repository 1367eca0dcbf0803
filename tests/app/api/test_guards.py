"""Keys and limits."""

import gzip
import re

import pytest

from tests.app.calls import csv, ok, refusal, sample, training_body

OPEN = {"/healthz", "/readyz", "/v2/health/live", "/v2/health/ready"}
PREDICTING = ("/predict", "/grid", "/areas", "/simulate", "/evaluate", "/infer")
on_sqlite = pytest.mark.parametrize("backend", ["sqlite"], indirect=True)


def bearer(key):
    return {"authorization": f"Bearer {key}"}


@on_sqlite
def test_every_route_but_health_and_pages_needs_a_key_and_read_keys_change_nothing(api, database):
    client = api(database.full_url, api_keys="first, second", read_keys="reader")
    for path, operations in ok(client.get("/openapi.json"))["paths"].items():
        for method in operations:
            statuses = [
                client.request(method, re.sub(r"{\w+}", "1", path), headers=headers).status_code
                for headers in ({}, bearer("wrong"), bearer("reader"), bearer("second"))
            ]
            denied = [status if status in (401, 403) else None for status in statuses]
            if path in OPEN:
                assert denied == [None] * 4
            else:
                reads = method == "get" or path.endswith(PREDICTING)
                assert denied == [401, 401, None if reads else 403, None], (method, path)
    response = client.get("/models")
    assert "Authorization" in refusal(response, 401)
    assert response.headers["www-authenticate"] == "Bearer"


TABLE = csv("a,b,c", *sample(200))


@on_sqlite
@pytest.mark.parametrize(
    ("settings", "request_"),
    [
        ({"max_json_bytes": 1000}, {"json": training_body()}),
        ({"max_upload_bytes": 1000}, {"content": TABLE}),
        ({"max_upload_bytes": 1000}, {"content": [TABLE]}),
        ({"max_upload_bytes": 1000}, {"files": {"file": ("data.csv", TABLE)}}),
        ({"max_upload_bytes": 1000}, {"files": {"file": ("data.csv", TABLE * 20)}}),
        ({"max_upload_bytes": 1000}, {"content": gzip.compress(b"a,b\n" + b"1,2\n" * 10_000)}),
        ({"max_training_rows": 79}, {"json": training_body(80)}),
        ({"max_training_rows": 79}, {"content": b'{"X": [' + b"[1]," * 50_000}),
        ({"max_training_rows": 79}, {"content": TABLE}),
        ({"max_features": 1}, {"content": TABLE}),
    ],
)
def test_training_limits(api, shared_cluster, client, settings, request_):
    limited = api(shared_cluster.database_url, **settings)
    (limit,) = settings.values()
    assert f"limit of {limit:,}" in refusal(limited.post("/models", **request_), 413)


def test_prediction_limits(api, shared_cluster, model):
    client = api(shared_cluster.database_url, max_prediction_points=3)
    ok(client.post(f"{model}/predict", json={"X": [[1, 2]] * 3}))
    refusal(client.post(f"{model}/predict", json={"X": [[1, 2]] * 4}), 413)
    refusal(client.post(f"{model}/grid", json={"axes": {"east": [0, 1, 2], "north": [0, 1, 2]}}), 413)
    levels = [level / 20 for level in range(1, 20)]
    refusal(client.post(f"{model}/predict", json={"X": [[1, 2]] * 3, "quantiles": levels}), 413)


def test_a_full_queue_asks_for_patience(api, database):
    client = api(database.full_url, max_queued_jobs=1)
    first = ok(client.post("/models", json=training_body()), 202)
    response = client.post("/models", json=training_body())
    refusal(response, 429)
    assert int(response.headers["retry-after"]) > 0
    client.post(f"/jobs/{first['job_id']}/cancel")
    ok(client.post("/models", json=training_body()), 202)
