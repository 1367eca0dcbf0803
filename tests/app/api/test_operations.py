import json
import re

from prometheus_client.parser import text_string_to_metric_families

from app.logs import JsonFormatter
from app.usecases import liveness
from tests.app.calls import ok, refusal, train, training_body
from tests.app.processes import wait_for


def metrics_of(client):
    """By name, and by route or else status."""
    families = text_string_to_metric_families(client.get("/metrics").text)
    samples = [sample for family in families for sample in family.samples]
    return {(s.name, s.labels.get("route", s.labels.get("status"))): s.value for s in samples}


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
    assert metrics_of(client)["splk_database_up", None] == 0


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
    found = metrics_of(client)
    assert found["splk_points_predicted_total", None] == 2
    assert found["splk_request_seconds_count", "/models/{model_id}/predict"] == 1
    assert found["splk_request_seconds_count", "other"] == 1


def test_metrics_follow_the_cache(api, shared_cluster, model):
    client = api(shared_cluster.database_url)
    for _ in range(3):
        client.post(f"{model}/predict", json={"X": [[1, 2]]})
    found = metrics_of(client)
    counts = [found[f"splk_model_cache_{name}", None] for name in ("misses_total", "hits_total", "models")]
    assert counts == [1, 2, 1]
    assert found["splk_model_cache_bytes", None] > 1000


def test_metrics_count_each_job_of_another_process_once(api, shared_cluster, client):
    wait_for(lambda: all(job["finished_at"] for job in ok(client.get("/jobs?limit=1000"))["items"]))
    watcher = api(shared_cluster.database_url)
    job = ok(client.get(f"/models/{train(client)['id']}/versions/1"))
    for found in (metrics_of(watcher), metrics_of(watcher)):
        assert found["splk_job_seconds_count", "succeeded"] == 1
        assert found["splk_job_seconds_sum", "succeeded"] == job["timings"]["training_seconds"]
        assert found["splk_live_workers", None] == 1


def test_metrics_show_a_queue_and_a_last_worker_that_fell_silent(api, database):
    client = api(database.full_url, worker_timeout_seconds=0.05)
    liveness.report_alive(database, "lost")
    for _ in range(2):
        client.post("/models", json=training_body())
    wait_for(lambda: metrics_of(client)["splk_live_workers", None] == 0)
    assert metrics_of(client)["splk_queue_depth", None] == 2


def test_a_fault_gets_a_problem_that_names_its_log_line(api, database, monkeypatch, caplog):
    monkeypatch.setattr("app.usecases.catalog.list_models", lambda *_, **__: 1 / 0)
    monkeypatch.setattr(caplog.handler, "formatter", JsonFormatter())  # the handler outlives this test
    response = api(database.full_url).get("/models")
    (line,) = [line for line in map(json.loads, caplog.text.splitlines()) if "exception" in line]
    assert line["request_id"] == response.headers["x-request-id"]
    assert line["request_id"] in refusal(response, 500)
    assert "ZeroDivisionError" in line["exception"]
