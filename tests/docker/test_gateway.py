"""docker/nginx.conf before two API processes that need keys."""

import json
import re
import socket
import sys
from contextlib import ExitStack, closing, contextmanager
from types import SimpleNamespace

import httpx
import pytest

from tests.app.calls import csv, ok, refusal, sample, train
from tests.app.nginx import NGINX, gateway
from tests.app.processes import PATIENCE, Cluster, reserved_port, wait_for

KEY, READ_KEY = "key-that-may-write", "key-that-may-read"
CLIENT = "127.0.0.9" if sys.platform == "linux" else "127.0.0.1"

pytestmark = pytest.mark.skipif(NGINX is None, reason="nginx is not installed")


@contextmanager
def gateway_to(ports, folder):
    transport, headers = httpx.HTTPTransport(local_address=CLIENT), {"authorization": f"Bearer {KEY}"}
    with (
        gateway(ports, folder) as url,
        httpx.Client(base_url=url, headers=headers, transport=transport, timeout=PATIENCE) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    settings = {"root_path": "/splk", "api_keys": KEY, "read_keys": READ_KEY}
    with ExitStack() as cleanup:
        cluster = cleanup.enter_context(closing(Cluster(f"sqlite:///{folder / 'splk.db'}", folder)))
        servers = [cluster.serve(**settings), cluster.serve("--no-worker", **settings)]
        ports = [server.client.base_url.port for server in servers]
        client = cleanup.enter_context(gateway_to(ports, folder))
        model = train(client, "/splk/models")

        def logged(**fields):
            lines = [json.loads(line) for server in servers for line in server.log.splitlines()]
            return [line for line in lines if fields.items() <= line.items()]

        yield SimpleNamespace(
            client=client, model=model, ports=ports, logged=logged, access_log=folder / "access.log"
        )


def test_a_chunked_upload_trains_and_its_location_leads_to_the_model(site):
    table = csv("east,north,height", *sample()) + b"\n" * 2**21  # over nginx's default limit
    response = site.client.post(f"/splk/models?wait={PATIENCE}", content=[table])
    assert response.headers["location"] == f"/splk/models/{ok(response, 202)['id']}"
    assert ok(site.client.get(response.headers["location"]))["status"] == "succeeded"


def test_both_processes_serve_and_agree(site):
    path = f"/splk/models/{site.model['id']}/predict"
    assert len({ok(site.client.post(path, json={"X": [[1, 2]]}))["mean"][0] for _ in range(6)}) == 1
    lines = map(json.loads, site.access_log.read_text().splitlines())
    upstreams = {line["upstream"] for line in lines if line["path"] == path}
    assert upstreams == {f"127.0.0.1:{port}" for port in site.ports}


def test_the_api_pages_work_under_the_prefix_without_a_key(site):
    keyless = {"authorization": ""}
    page = site.client.get("/splk/docs", headers=keyless)
    addresses = re.findall(r"""(?:src=|href=|url: )["']([^"']+)""", page.text)
    assert [site.client.get(page.url.join(a), headers=keyless).status_code for a in addresses] == [200] * 4
    assert ok(site.client.get("/splk/openapi.json"))["servers"] == [{"url": "/splk"}]
    assert site.client.get("/splk").headers["location"] == "/splk/"
    refusal(site.client.get("/splk/metrics", headers=keyless), 401)
    refusal(site.client.get("/models"), 404)


def test_the_api_sees_the_real_client_and_the_gateways_request_id(site):
    forged = {"x-forwarded-for": "127.9.9.9", "x-forwarded-proto": "https", "x-request-id": 'a "b'}
    request_id = site.client.get("/splk/jobs", headers=forged).headers["x-request-id"]
    (line,) = wait_for(lambda: site.logged(request_id=request_id))
    assert line.items() >= {"client": CLIENT, "scheme": "http", "path": "/splk/jobs", "status": 200}.items()
    wait_for(lambda: request_id in site.access_log.read_text())
    assert site.client.get("/splk/jobs", headers={"x-request-id": "mine"}).headers["x-request-id"] == "mine"


def test_the_log_leads_from_a_request_to_its_job_and_holds_no_key(site):
    lines = site.logged(job_id=site.model["job_id"])
    (accepted,) = [line for line in lines if "request_id" in line]
    wait_for(lambda: site.logged(request_id=accepted["request_id"], status=202))
    assert len(lines) > 1  # the worker's
    refusal(site.client.post(f"/splk/models?key={KEY}", headers={"authorization": f"Bearer {READ_KEY}"}), 403)
    refusal(site.client.get("/splk/models", headers={"authorization": f"Bearer {KEY}x"}), 401)
    wait_for(lambda: site.logged(status=401, path="/splk/models"))
    assert "key-that-may" not in json.dumps(site.logged()) + site.access_log.read_text()


def test_the_gateway_refuses_too_large_a_body_unread(site):
    request = b"POST /splk/models HTTP/1.1\r\nHost: localhost\r\nContent-Length: 3000000000\r\n\r\n"
    with socket.create_connection(("127.0.0.1", site.client.base_url.port), PATIENCE) as connection:
        connection.sendall(request)
        head, _, body = connection.recv(4096).partition(b"\r\n\r\n")
    assert head.startswith(b"HTTP/1.1 413")
    assert "gateway" in json.loads(body)["detail"]


def test_a_dead_process_is_passed_over(site, tmp_path):
    with reserved_port() as dead, gateway_to([dead, site.ports[0]], tmp_path) as client:
        for _ in range(4):
            ok(client.post(f"/splk/models/{site.model['id']}/predict", json={"X": [[1, 2]]}))


def test_with_no_process_it_says_503_and_still_limits_rates(tmp_path):
    with reserved_port() as dead, gateway_to([dead], tmp_path) as client:
        refusal(client.get("/splk/models"), 503)
        writes = [client.post("/splk/models") for _ in range(150)]
        assert {response.status_code for response in writes} == {503, 429}
        refused = next(response for response in writes if response.status_code == 429)
        assert "Slow down" in refusal(refused, 429)
        assert refused.headers["retry-after"] == "1"
        refusal(client.post("/splk/models/1/predict"), 503)  # predictions have a rate of their own
