"""A real server under a memory cap, given too much: in one request, or in many at once."""

import gzip
import io
import json
from contextlib import ExitStack

import numpy as np
import psutil
import pytest

from tests.app.api.bombs import lying_parquet, workbook_with
from tests.app.calls import ok, refusal
from tests.app.processes import connect, reply_on, wait_for

pytestmark = [
    pytest.mark.parametrize("backend", ["sqlite"], indirect=True),
    pytest.mark.skipif(not psutil.LINUX, reason="the memory cap needs Linux"),
]

MIB = 2**20
HEADROOM = 300 * MIB
POINT = {"X": [[1, 2]]}
LIMITS = {
    "max_upload_bytes": 32 * MIB,
    "max_json_bytes": 24 * MIB,
    "max_training_rows": 2_000_000,
    "max_prediction_points": 200_000,
    "request_memory_bytes": HEADROOM,
    "api_processes": 1,
    "max_requests": 8,
    "large_request_threads": 1,
    "body_timeout_seconds": 1.5,
}


@pytest.fixture(scope="module")
def capped(shared_cluster, model):
    """Its API process can allocate only HEADROOM more than after its first request, and so can a runner."""
    server = shared_cluster.serve("--no-worker", **LIMITS)
    ok(server.client.post(f"{model}/predict", content=gzip.compress(b"east,north\n" + b"1,2\n" * 100_000)))
    cap = server.handle.memory_info().data + HEADROOM
    server.handle.rlimit(psutil.RLIMIT_DATA, (cap, cap))
    yield server
    server.remove()


def endless(start, filler):
    """A chunked body of 400 MiB, more than the server could hold."""
    yield start
    yield from [filler * (MIB // len(filler))] * 400


def open_upload(server, path, length, sent):
    connection = connect(server.client)
    head = f"POST {path} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {length}\r\n\r\n"
    connection.sendall(head.encode() + sent)
    return connection


def send_to_each(connections, part):
    for connection in connections:
        connection.sendall(part)


def detail_on(connection):
    status, body = reply_on(connection)
    return status, body.get("detail")


def newest_job(server):
    return ok(server.client.get("/jobs?limit=1"))["items"][0]["id"]


def sparse_records():
    return json.dumps({"X": [{f"k{i % 1999}": 1} for i in range(150_000)]}).encode()


WIDE_ROW = b"1,2" + b"0" * 1020 + b"\n"
FORM = b'--b\r\nContent-Disposition: form-data; name="file"; filename="a"\r\n\r\n'
TOO_MUCH = {
    "chunked table": (lambda: endless(b"a,b\n", b"1,2\n"), 413, "33,554,432 bytes"),
    "chunked JSON": (lambda: endless(b'{"X": [', b"[1],"), 413, "25,165,824 bytes"),
    "chunked form": (lambda: endless(FORM, b"1,2\n"), 413, "33,554,432 bytes"),
    "gzip": (lambda: gzip.compress(WIDE_ROW * 4096) * 1000, 413, "decompressed"),
    "gzip twice": (lambda: gzip.compress(gzip.compress(WIDE_ROW * 4096) * 1000), 413, "decompressed"),
    "table rows": (lambda: b"east,north\n" + b"1,2\n" * 7_000_000, 413, "rows"),
    "JSON rows": (lambda: b'{"X": [' + b"[]," * 7_000_000 + b"[]]}", 413, "rows"),
    "nested": (lambda: b'{"X": ' + b"[" * 10_000_000 + b"]" * 10_000_000 + b"}", 400, "nested"),
    "nested briefly": (lambda: b'{"options": ' + b'{"a":' * 5000 + b"1" + b"}" * 5001, 400, "not valid"),
    "one long row": (lambda: b'{"X": [[' + b"{}," * 7_000_000 + b"1]]}", 413, "An item of X"),
    "long options": (lambda: b'{"options": [' + b"{}," * 7_000_000 + b"1]}", 413, "Apart from X"),
    "sparse records": (sparse_records, 413, "cells"),
    "Parquet": (lambda: lying_parquet(150_000, 40), 413, "decompressed"),
    "xlsx styles": (lambda: workbook_with("xl/styles.xml", b"<a/>" * 7_000_000), 413, "not rows"),
    "xlsx sheet": (
        lambda: workbook_with("xl/worksheets/sheet1.xml", (b"<a/>" * 100_000 + b"<row></row>") * 70),
        413,
        "not rows",
    ),
}


@pytest.mark.parametrize("name", TOO_MUCH)
def test_too_much_is_refused_within_the_cap(capped, model, name):
    make, status, cause = TOO_MUCH[name]
    headers = {"content-type": "multipart/form-data; boundary=b"} if "form" in name else {}
    before = newest_job(capped)
    for path in ("/models", f"{model}/predict"):
        assert cause in refusal(capped.client.post(path, content=make(), headers=headers), status)
    assert newest_job(capped) == before
    ok(capped.client.post(f"{model}/predict", json=POINT))


def test_a_declared_size_is_refused_before_the_body_is_sent(capped):
    with open_upload(capped, "/models", 2**40, b"") as connection:
        assert detail_on(connection)[0] == 413


@pytest.mark.parametrize(
    ("head", "status"), [(b"A: " + b"a" * 65_600, 431), (b"no colon\r\n\r\n", 400)], ids=["long", "bad"]
)
def test_bad_headers_get_a_problem(capped, head, status):
    with connect(capped.client) as connection:
        connection.sendall(b"GET /models HTTP/1.1\r\n" + head)
        found, detail = detail_on(connection)
    assert found == status
    assert "headers" in detail


def test_too_many_features_and_too_large_a_grid(capped, model):
    assert "limit of 50" in refusal(capped.client.post("/models", json={"X": [[0] * 51], "y": [0]}), 413)
    axes = {"east": [0, 1, 10**9], "north": [0, 1, 10**9]}
    assert "200,000" in refusal(capped.client.post(f"{model}/grid", json={"axes": axes}), 413)


def test_json_near_the_limits_is_read_within_the_cap(capped):
    """Parsed whole, it would not fit. Its last row is short, so all is read and nothing trained."""
    body = b'{"X": [' + b"[1.5,2.5]," * 1_900_000 + b'[1]], "y": [' + b"1," * 1_900_000 + b"1]}"
    assert "Row 1900001 " in refusal(capped.client.post("/models", content=body), 422)


def test_a_long_reply_arrives_whole(capped, model):
    axes = {"east": [0, 5, 400], "north": [0, 5, 250]}
    response = capped.client.post(f"{model}/grid?format=csv", json={"axes": axes})
    assert len(response.content) > 4 * MIB
    assert np.loadtxt(io.BytesIO(response.content), delimiter=",", skiprows=1).shape == (100_000, 4)


def test_a_full_server_refuses_at_once_and_stalled_uploads_lose_their_places(capped, model):
    with ExitStack() as cleanup:
        stalled = [cleanup.enter_context(open_upload(capped, "/models", MIB, b"a,b")) for _ in range(8)]

        def is_full():
            send_to_each(stalled, b"c")  # so that none times out while the others arrive
            return "splk_requests_in_progress 8.0" in capped.client.get("/metrics").text

        wait_for(is_full)
        send_to_each(stalled, b"c")
        response = capped.client.post(f"{model}/predict", json=POINT)
        assert "8 requests" in refusal(response, 503)
        assert int(response.headers["retry-after"]) > 0
        ok(capped.client.get("/healthz"))
        assert [detail_on(connection)[0] for connection in stalled] == [408] * 8
    ok(capped.client.post(f"{model}/predict", json=POINT))


def test_uploads_share_a_bounded_part_of_the_disk(capped):
    with ExitStack() as cleanup:
        uploads = [cleanup.enter_context(open_upload(capped, "/models", 30 * MIB, b"")) for _ in range(3)]
        for _ in range(24):  # in turns, so that none times out while the others are sent
            send_to_each(uploads, b"1,2\n" * (MIB // 4))
        replies = sorted(map(detail_on, uploads))
    assert [status for status, _ in replies] == [408, 408, 503]
    assert "bytes of uploads" in replies[-1][1]


def test_large_requests_beyond_their_share_are_refused(capped, model):
    body = b"east,north\n" + (b"1." + b"0" * 20 + b",2\n") * 190_000  # large by its size alone
    with ExitStack() as cleanup:
        asking = [
            cleanup.enter_context(open_upload(capped, f"{model}/predict", len(body), b"")) for _ in range(5)
        ]
        send_to_each(asking, body[:-1])
        send_to_each(asking, body[-1:])
        replies = dict(map(detail_on, asking))
    assert replies.keys() == {200, 503}
    assert "large requests" in replies[503]
