"""New rows every day. A version's rows are stored when it is accepted, so most of these need no worker."""

import shutil
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest

from app.jobs.queue import migrate
from app.storage import datasets, jobs
from app.storage.database import Database
from app.storage.jobs import Status
from tests.app.calls import csv, ok, refusal, sample, train, training_body
from tests.compatibility.make_release import RELEASES

X, y = sample(80)
y = np.exp(y)
GIVEN = {"transform": "log", "seed": 2}
on_sqlite = pytest.mark.parametrize("backend", ["sqlite"], indirect=True)


def rows(start, stop, **fields):
    return {"X": X[start:stop].tolist(), "y": y[start:stop].tolist(), **fields}


class Daily:
    """A model of the first 40 rows."""

    def __init__(self, client):
        self.client = client
        self.id = ok(client.post("/models", json=training_body(options=GIVEN) | rows(0, 40)), 202)["id"]
        self.path = f"/models/{self.id}/versions"

    def post(self, body, key="", **query):
        return self.client.post(self.path, params=query, json=body, headers={"Idempotency-Key": key})

    def append(self, body, key="", **query):
        return ok(self.post(body, key, append=True, **query), 202)

    def version(self, number):
        return ok(self.client.get(f"{self.path}/{number}"))


@pytest.fixture
def daily(api, database):
    return Daily(api(database.full_url))


def stored_target(database, daily, number):
    with database.read() as connection:
        return datasets.fetch(connection, daily.id, daily.version(number)["data"]["hash"])[1].tolist()


@on_sqlite
def test_a_model_and_its_imported_file_grow_into_the_model_of_all_rows(client):
    daily = Daily(client)
    new = csv("height,note,north,east", y[40:55], np.zeros(15), X[40:55, ::-1])
    train(client, daily.path, {"append": True}, content=new)
    file = client.get(f"{daily.path}/2/artifact").content
    imported = f"/models/{ok(client.post('/models/import', content=file), 201)['id']}/versions"
    train(client, imported, json=rows(55, 56, append=True))
    whole = train(client, json=training_body(options=GIVEN) | rows(0, 56))["id"]
    grown, expected = ok(client.get(f"{imported}/2")), ok(client.get(f"/models/{whole}/versions/1"))
    assert (grown["data"]["hash"], grown["data"]["appended_rows"]) == (expected["data"]["hash"], 1)
    for field in ("options", "validation", "warnings"):
        assert grown[field] == expected[field]


def test_appends_at_once_lose_no_row_and_a_repeat_among_them_adds_none(daily, database):
    days = [40, 41, 42, 43, 44, 45, 40, 41]
    with ThreadPoolExecutor(len(days)) as threads:
        replies = list(threads.map(lambda row: daily.append(rows(row, row + 1), key=f"day {row}"), days))
    assert [reply["version"] for reply in replies[:2]] == [reply["version"] for reply in replies[6:]]
    assert sorted(stored_target(database, daily, 7)) == sorted(y[:46])


@on_sqlite
def test_an_overtaken_upload_is_read_again_by_the_servers_runners(client):
    daily = Daily(client)

    def upload(row):
        table = csv("east,north,height", X[row : row + 2], y[row : row + 2])
        return ok(client.post(daily.path, data={"append": "true"}, files={"file": table}), 202)

    with ThreadPoolExecutor(4) as threads:
        list(threads.map(upload, range(40, 48, 2)))
    assert daily.version(5)["data"]["rows"] == 48
    client.delete(f"/models/{daily.id}")


@on_sqlite
def test_a_retry_makes_nothing_and_the_same_rows_again_are_warned_of(daily):
    first = daily.append(rows(40, 45), key="monday")
    daily.append(rows(45, 50, options={"seed": 9, "transform": None}))
    assert daily.append(rows(40, 45), key="monday")["job_id"] == first["job_id"]
    assert "different request" in refusal(daily.post(rows(50, 55), "monday", append=True), 422)
    again = daily.append(rows(40, 45))
    assert (first["warnings"], again["version"]) == ([], 4)
    assert "5 equal an earlier row" in again["warnings"][0]
    assert [daily.version(4)["options"][name] for name in GIVEN] == [None, 9]


@on_sqlite
def test_a_failed_version_keeps_its_rows_and_a_cancelled_one_is_passed_over(daily, database):
    failed = daily.append(rows(40, 45))
    with database.write() as connection:
        jobs.end(connection, jobs.get(connection, failed["job_id"]), Status.FAILED, error="Out of memory.")
    cancelled = daily.append(rows(45, 50))
    assert "number 2, was not trained (its job: failed)" in cancelled["warnings"][0]
    ok(daily.client.post(f"/jobs/{cancelled['job_id']}/cancel"))
    assert (
        "was cancelled, so these rows were appended to those of version 2"
        in daily.append(rows(50, 55))["warnings"][0]
    )
    assert stored_target(database, daily, 4) == [*y[:45], *y[50:55]]


@on_sqlite
def test_a_version_that_loses_rows_or_options_says_so_at_once_and_the_remedy_works(daily, database):
    few, options = ok(daily.post(rows(40, 55)), 202)["warnings"]
    assert "has 40 rows and this one only 15" in few
    assert "append_to=1" in few
    assert "seed=2 and transform='log'" in options
    assert ok(daily.post(rows(40, 55), append_to=1), 202)["warnings"] == []
    assert stored_target(database, daily, 3) == list(y[:55])
    (lost,) = ok(daily.post({"options": {"seed": 3}}), 202)["warnings"]
    assert "again with transform='log';" in lost
    assert daily.version(4)["data"]["appended_to"] is None
    assert ok(daily.post(rows(0, 50, options={"seed": None})), 202)["warnings"] == []


@on_sqlite
def test_a_refused_append_stores_nothing(daily):
    assert "no rows to append" in refusal(daily.post({"options": {}}, append=True), 422)
    assert "no version 7" in refusal(daily.post(rows(40, 41), append_to=7), 404)
    assert "0 in row 2. Transform" in refusal(daily.post(rows(40, 42) | {"y": [1, 0]}, append=True), 422)
    assert "'north'" in refusal(daily.post({"X": [{"east": 1, "height": 2}]}, append=True), 422)
    assert len(ok(daily.client.get(daily.path))["items"]) == 1


@on_sqlite
def test_versions_of_the_first_release_take_new_rows(backend, api, tmp_path):
    url = f"sqlite:///{shutil.copy(RELEASES / '0.1.0/splk.db', tmp_path)}"
    with closing(Database(url)) as database:
        migrate(database)
    client = api(url)
    path = f"/models/{ok(client.get('/models?name=classic'))['items'][0]['id']}/versions"
    ok(client.post(path, json={"X": [[1, 1]], "y": [1], "append": True}), 202)
    grown = ok(client.get(f"{path}/2"))
    assert (grown["data"]["rows"], grown["warnings"]) == (201, [])
    assert [grown["options"][name] for name in ("method", "slabs", "kernel")] == ["classic", 2, None]
