"""A real server's API processes and runners."""

import gzip
import io
import json
import os
import re
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import httpx
import numpy as np
import psutil
import pytest

import splk_core
from tests.app.calls import ok, refusal, train
from tests.app.processes import connect, is_gone, reply_on, wait_for

pytestmark = pytest.mark.parametrize("backend", ["sqlite"], indirect=True)
POINT = {"X": [[1, 2]]}
ENDLESS = gzip.compress(b"x0,x1\n" + b"0.5,0.5\n" * 1_000_000)
REQUEST_MEMORY = 128 * 2**20
SOON = 20  # seconds; the work that must stop would take minutes


@pytest.fixture(scope="module")
def server(shared_cluster, tmp_path_factory):
    folder = tmp_path_factory.mktemp("scratch")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TMPDIR", str(folder))
        server = shared_cluster.serve("--no-worker", api_processes=2, large_request_threads=1)
    server.scratch = folder
    yield server
    server.remove()


@pytest.fixture(scope="module")
def lone_server(cluster):
    """One API process, on a database that has no worker."""
    return cluster.serve("--no-worker", api_processes=1, request_memory_bytes=REQUEST_MEMORY)


@pytest.fixture(scope="module")
def slow_file():
    """A model whose every point takes about half a millisecond."""
    X, file = np.random.default_rng(0).random((520, 2)), io.BytesIO()
    options = splk_core.Options(neighbors=200, kernel="exponential", sill=1, range=0.3, nugget=0.1)
    splk_core.fit(X, X[:, 0], options).save(file)
    return file.getvalue()


@pytest.fixture
def slow(server, slow_file):
    return f"/models/{ok(server.client.post('/models/import', content=slow_file), 201)['id']}"


def metric(server, name):
    with suppress(httpx.TransportError):
        return sum(
            map(float, re.findall(rf"^{name} (\S+)$", server.client.get("/metrics").text, re.MULTILINE))
        )


def forks(server):
    return [child for child in server.launcher().children() if not is_gone(child)]


def busy_runners(server):
    return metric(server, "splk_runners_working")


def ask(server, path, body):
    connection, content = (
        connect(server.client),
        body if isinstance(body, bytes) else json.dumps(body).encode(),
    )
    head = f"POST {path} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(content)}\r\n\r\n"
    connection.sendall(head.encode() + content)
    return connection


def api_processes(server):
    processes = [server.handle, *(child for child in forks(server) if child.nice() == server.handle.nice())]
    assert len(processes) == 2
    return processes


@contextmanager
def stopped(process):
    """The system hands out connections as it likes, but not to a process that is stopped."""
    process.suspend()
    try:
        wait_for(lambda: process.status() == psutil.STATUS_STOPPED)
        yield
    finally:
        process.resume()


def clients_of_each_process(server, cleanup):
    processes = api_processes(server)
    clients = [cleanup.enter_context(httpx.Client(base_url=server.url, trust_env=False)) for _ in processes]
    for client, other in zip(clients, reversed(processes), strict=True):
        with stopped(other):
            ok(client.get("/healthz"))
    return clients


def test_every_process_reports_the_requests_of_all(server, model):
    series = re.escape(
        'splk_request_seconds_count{method="POST",route="/models/{model_id}/predict",status="200"}'
    )
    before = metric(server, series), metric(server, "splk_points_predicted_total")
    with ExitStack() as cleanup:
        clients = clients_of_each_process(server, cleanup)
        for client in clients * 3:
            ok(client.post(f"{model}/predict", json=POINT))
        ok(clients[0].post(f"{model}/predict", json={"X": [[1, 2]] * 1000}))
        ok(clients[0].get("/healthz"))  # A request is counted just after its reply.
        for client in reversed(clients):
            text = client.get("/metrics").text
            assert re.search(rf"^{series} {before[0] + 7.0}$", text, re.MULTILINE)
            assert f"splk_points_predicted_total {before[1] + 1006}\n" in text


def test_a_change_through_one_process_is_served_at_once_by_the_other(server, client):
    path = f"/models/{train(client)['id']}"
    ok(client.post(f"{path}/versions?wait=100", json={"options": {"seed": 1}}), 202)
    with ExitStack() as cleanup:
        writer, reader = clients_of_each_process(server, cleanup)
        for version in (1, 2, 1):
            ok(writer.put(f"{path}/aliases/live", json={"version": version}))
            assert ok(reader.post(f"{path}/predict?version=live", json=POINT))["version"] == version
        loaded = metric(server, "splk_model_cache_models")
        assert writer.delete(path).status_code == 204
        refusal(reader.post(f"{path}/predict?version=live", json=POINT), 404)
    wait_for(lambda: metric(server, "splk_model_cache_models") == loaded - 2, SOON)


def test_costly_requests_give_way_whatever_their_size_and_stop_when_their_clients_go(server, slow, model):
    with ExitStack() as cleanup:
        for _ in range(4):
            cleanup.enter_context(
                ask(server, f"{slow}/grid", {"axes": {"x0": [0, 1, 190], "x1": [0, 1, 190]}})
            )
        wait_for(lambda: metric(server, "splk_requests_in_progress") == 4)
        ok(server.client.post(f"{model}/predict", json=POINT, timeout=SOON))
        ok(server.client.post(f"{model}/predict", content="east,north\n1,2\n", timeout=SOON))
        ok(server.client.post("/columns", content="east,north\n1,2\n", timeout=SOON))
        wait_for(lambda: busy_runners(server) == 1, SOON)
        assert metric(server, "splk_requests_in_progress") == 4
    wait_for(lambda: busy_runners(server) == 0 == metric(server, "splk_requests_in_progress"), SOON)


def test_deleting_a_model_stops_its_work_and_a_request_that_gave_way_starts_again(server, slow_file, slow):
    other = f"/models/{ok(server.client.post('/models/import', content=slow_file), 201)['id']}"
    X = np.random.default_rng(1).random((3000, 2))
    with ask(server, f"{slow}/predict", ENDLESS) as endless:
        wait_for(lambda: busy_runners(server) == 1)
        with ask(server, f"{other}/predict", {"X": X.tolist()}) as patient:
            wait_for(lambda: busy_runners(server) == 2)
            wait_for(lambda: busy_runners(server) == 1)
            assert server.client.delete(slow).status_code == 204
            endless.settimeout(SOON)
            assert reply_on(endless)[0] == 404
            status, reply = reply_on(patient)
    assert (status, len(reply["mean"])) == (200, 3000)
    assert reply["mean"][-3:] == splk_core.load(io.BytesIO(slow_file)).predict(X[-3:]).mean.tolist()


@pytest.mark.skipif(not psutil.LINUX, reason="the memory cap needs Linux")
def test_memory_that_no_count_foresaw_is_refused_and_given_back(lone_server, client, model):
    server, file = lone_server, client.get(f"{model}/versions/1/artifact").content
    body = gzip.compress(b"east,north,note\n") + gzip.compress((b"1,2," + b"a" * 1000 + b"\n") * 1000) * 400
    assert "SPLK_REQUEST_MEMORY_BYTES" in refusal(server.client.post("/columns", content=body), 413)
    wait_for(lambda: not server.launcher().children())
    cells = gzip.compress(b",".join(b"c%d" % n for n in range(1000)) + b"\n" + (b"1," * 999 + b"1\n") * 9000)
    assert "8,388,608 cells" in refusal(server.client.post("/models", content=cells), 413)

    # Held whole, the numbers of this reply and their text would be over the limit.
    own = f"/models/{ok(server.client.post('/models/import', content=file), 201)['id']}"
    levels = ",".join(str(level / 51) for level in range(1, 51))
    points = "east,north\n" + "1,2\n" * 150_000
    with server.client.stream("POST", f"{own}/predict?quantiles={levels}", content=points) as response:
        assert response.status_code == 200
        assert sum(map(len, response.iter_raw())) > REQUEST_MEMORY


def test_a_stopping_server_answers_those_that_wait(lone_server, slow_file):
    server = lone_server
    slow = f"/models/{ok(server.client.post('/models/import', content=slow_file), 201)['id']}"
    with (
        ask(server, f"{slow}/maps?wait=100", {"resolution": 0.5}) as waiting,
        ask(server, f"{slow}/predict", ENDLESS) as long,
    ):
        wait_for(lambda: ok(server.client.get("/maps"))["items"] and busy_runners(server) == 1)
        server.handle.terminate()
        (accepted, made), (refused, problem) = reply_on(waiting), reply_on(long)
    assert (accepted, made["status"], refused) == (202, "queued", 503)
    assert "stopping" in problem["detail"]


def test_whichever_process_is_killed_the_server_goes_on(server, slow, model):
    with ask(server, f"{slow}/predict", ENDLESS) as asking:
        wait_for(lambda: busy_runners(server) == 1)
        for child in forks(server):
            if child.nice() > server.handle.nice():
                child.kill()
        assert reply_on(asking)[0] == 503
    for victim in (lambda: min(forks(server), key=psutil.Process.nice), server.launcher):
        (killed := victim()).kill()
        wait_for(lambda killed=killed: not killed.is_running())
        wait_for(lambda: len(forks(server)) == 1 and metric(server, "splk_api_processes") == 2)
        with ExitStack() as cleanup:
            for client in clients_of_each_process(server, cleanup):
                ok(client.post(f"{model}/predict", content="east,north\n1,2\n"))


def test_no_process_result_or_upload_outlives_a_killed_server(server, slow):
    def scratch_files():
        """Those that the first process holds, with a name or without."""
        paths = map(os.path.realpath, Path(f"/proc/{server.handle.pid}/fd").iterdir())
        return {path for path in paths if str(server.scratch) in path}

    with ExitStack() as cleanup:
        cleanup.enter_context(ask(server, f"{slow}/predict?format=geopackage", ENDLESS))
        wait_for(lambda: list(server.scratch.iterdir()))
        if psutil.LINUX:  # Files without a name need it.
            before, (_, other) = scratch_files(), api_processes(server)
            with stopped(other):
                upload = cleanup.enter_context(connect(server.client))
                upload.sendall(b"POST /models HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9000000\r\n\r\n")
                upload.sendall(b"1,2\n" * 250_000)
                wait_for(lambda: scratch_files() - before)
        family = server.handle.children(recursive=True)
        server.kill()
        wait_for(lambda: all(map(is_gone, family)), SOON)
    assert list(server.scratch.iterdir()) == []
