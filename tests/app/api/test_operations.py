import re

from prometheus_client.parser import text_string_to_metric_families

from tests.app.calls import ok, refusal, training_body


def test_a_running_service_is_ready_and_counts_its_worker(client):
    assert ok(client.get("/healthz")) == {"status": "ok"}
    assert ok(client.get("/readyz")) == {"status": "ready", "workers": 1}


def test_not_ready_before_the_engine_is_warm(api, database):
    assert "compiled" in refusal(api(database.full_url).get("/readyz"), 503)


def test_without_its_database_the_service_lives_but_answers_503(api, tmp_path):
    client = api(f"sqlite:///{tmp_path}")  # a folder cannot be opened as a database
    ok(client.get("/healthz"))
    for path in ("/readyz", "/models"):
        assert "database" in refusal(client.get(path), 503)


def test_the_api_pages_load_nothing_from_elsewhere(client):
    page = client.get("/docs").text
    assert "//" not in page
    addresses = re.findall(r"""(?:src=|href=|url: )["']([^"']+)""", page)
    assert len(addresses) == 4
    assert all(client.get(address).status_code == 200 for address in addresses)


def test_a_gateway_prefix_shows_in_locations_and_in_the_document(api, database):
    client = api(database.full_url, root_path="kriging/")
    response = client.post("/models", json=training_body())
    assert response.headers["location"] == f"/kriging/models/{response.json()['id']}"
    assert ok(client.get("/openapi.json"))["servers"] == [{"url": "/kriging"}]
    assert ok(client.get(response.headers["location"]))["status"] == "queued"


def test_metrics_count_points_and_requests_by_route(api, shared_cluster, model):
    client = api(shared_cluster.database_url)
    client.post(f"{model}/predict", json={"X": [[1, 2], [3, 4]]})
    client.get("/unknown")
    families = text_string_to_metric_families(client.get("/metrics").text)
    found = {(s.name, s.labels.get("route")): s.value for family in families for s in family.samples}
    assert found["splk_points_predicted_total", None] == 2
    assert found["splk_request_seconds_count", "/models/{model_id}/predict"] == 1
    assert found["splk_request_seconds_count", "other"] == 1
