"""Clients, folders and databases that differ from the usual ones."""

import os
import resource
import socket
import sqlite3
from contextlib import ExitStack, closing

import pytest

from app.errors import SetupError
from app.jobs.compute import Compute
from app.jobs.queue import migrate
from app.settings import Settings
from app.storage.database import Database
from tests.app.calls import ended_job, ok, refusal, training_body
from tests.app.processes import connect, reply_on

on_sqlite = pytest.mark.parametrize("backend", ["sqlite"], indirect=True)
on_postgres = pytest.mark.parametrize("backend", ["postgresql"], indirect=True)
OFFER = "Connection: Upgrade, HTTP2-Settings\r\nUpgrade: h2c\r\nHTTP2-Settings: AAMAAABk\r\n"
POINT = '{"X": [[1, 2]]}'


@on_sqlite
@pytest.mark.parametrize(
    "rest",
    [f"Content-Length: 15\r\n\r\n{POINT}", f"Transfer-Encoding: chunked\r\n\r\nf\r\n{POINT}\r\n0\r\n\r\n"],
    ids=["length", "chunked"],
)
def test_a_request_that_offers_http_2_keeps_its_body(client, model, rest):
    request = f"POST {model}/predict HTTP/1.1\r\nHost: localhost\r\n{OFFER}{rest}".encode()
    expected = 200, ok(client.post(f"{model}/predict", content=POINT))
    with connect(client) as connection:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for size in (len(request), 7):
            for start in range(0, len(request), size):
                connection.sendall(request[start : start + size])
            assert reply_on(connection) == expected


@on_sqlite
def test_a_request_for_a_tunnel_is_refused(client):
    with connect(client) as connection:
        connection.sendall(
            f"CONNECT localhost:{client.base_url.port} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode()
        )
        status, problem = reply_on(connection)
    assert status == 400
    assert "no proxy" in problem["detail"]


@on_sqlite
def test_the_inference_protocol_takes_a_slash_and_refuses_in_plain_json(client):
    assert ok(client.get("/v2/")) == ok(client.get("/v2"))
    response = client.get("/v2/models/absent")
    assert "absent" in ok(response, 404)["error"]
    assert response.headers["content-type"] == "application/json"


@on_sqlite
def test_a_compute_process_behind_a_high_descriptor_does_its_job(api, database):
    client = api(database.full_url)
    job_id = ok(client.post("/models", json=training_body()), 202)["job_id"]
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    with ExitStack() as cleanup:
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(limits[0], 2048), limits[1]))
        cleanup.callback(resource.setrlimit, resource.RLIMIT_NOFILE, limits)
        for _ in range(1024):
            cleanup.callback(os.close, os.open(os.devnull, os.O_RDONLY))
        cleanup.enter_context(closing(Compute(Settings(), database))).run(job_id, "start", [])
    assert ended_job(client, job_id)["status"] == "succeeded"


@pytest.mark.parametrize("name", ["my%20maps", "what?", "100% é#"])
def test_the_default_database_lies_in_the_working_folder_whatever_its_name(tmp_path, monkeypatch, name):
    (tmp_path / name).mkdir()
    monkeypatch.chdir(tmp_path / name)
    with closing(Database(Settings().database_url)) as database:
        migrate(database)
        assert Database(database.full_url).url == database.url
    assert [*tmp_path.iterdir(), *tmp_path.rglob("*.db")] == [
        tmp_path / name,
        tmp_path / name / "splk-data/splk.db",
    ]


def test_a_database_that_such_a_name_once_misplaced_stays_in_use(tmp_path, monkeypatch):
    misplaced = tmp_path / "my maps/splk-data/splk.db"
    with closing(Database(f"sqlite:///{misplaced}")) as database:
        migrate(database)
    (tmp_path / "my%20maps").mkdir()
    monkeypatch.chdir(tmp_path / "my%20maps")
    assert Database(Settings().database_url).url.database == str(misplaced)


def test_an_old_sqlite_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))
    with pytest.raises(SetupError, match=r"needs 3\.35 or newer.*PostgreSQL"):
        Database(f"sqlite:///{tmp_path / 'splk.db'}")


@on_postgres
def test_a_read_only_database_is_not_ready_and_says_why(api, database):
    with database.write() as connection:
        connection.exec_driver_sql(
            f"ALTER DATABASE {database.url.database} SET default_transaction_read_only = on"
        )
    client = api(database.full_url)
    for response in (client.get("/readyz"), client.post("/models", json=training_body())):
        assert "read-only" in refusal(response, 503)
    assert ok(client.get("/models"))


@on_postgres
def test_a_role_that_may_not_create_a_schema_is_told_so(new_database_url):
    url = new_database_url()
    with closing(Database(url)) as database, database.write() as connection:
        connection.exec_driver_sql("CREATE ROLE tenant LOGIN; GRANT ALL ON SCHEMA public TO tenant")
    with (
        closing(Database(url.replace("//splk@", "//tenant@"))) as database,
        pytest.raises(SetupError, match="permission denied for database"),
    ):
        migrate(database)
