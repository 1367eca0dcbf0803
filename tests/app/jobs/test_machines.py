"""Two APIs and two workers that share only PostgreSQL. A test replaces those that others ended."""

import re
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass

import netCDF4
import pytest
import sqlalchemy as sa
from numpy.testing import assert_array_equal

from app.storage import schema
from app.storage.database import Database
from app.usecases.liveness import live_workers
from tests.app.calls import csv, ended_job, ok, refusal, sample, train, training_body
from tests.app.jobs.scenes import (
    MANUAL,
    POINT,
    SETTINGS,
    assert_backup_goes_on,
    assert_ends_as_the_library_s_model,
    assert_settled,
    freeze,
    stall_long_job,
    start_long_job,
    tasks_of,
    thaw,
)
from tests.app.postgres import Postgres
from tests.app.processes import PATIENCE, Cluster, Server, is_gone, wait_for


@dataclass
class Machines:
    postgres: Postgres
    cluster: Cluster
    database: Database

    def apis(self, count):
        return self._at_least(count, True, lambda: self.cluster.serve("--no-worker"))

    def workers(self, count):
        workers = self._at_least(count, False, lambda: self.cluster.worker(**SETTINGS))
        for worker in workers:
            worker.await_log("computes on")
        return workers

    def _at_least(self, count, serving, start):
        running = [process for process in self.cluster.running() if isinstance(process, Server) == serving]
        return running + [start() for _ in range(count - len(running))]


@pytest.fixture(scope="module")
def machines(tmp_path_factory):
    """All four processes start together, on an empty database."""
    with (
        closing(Postgres()) as postgres,
        closing(Database(postgres.new_url())) as database,
        closing(Cluster(database.full_url, tmp_path_factory.mktemp("machines"))) as cluster,
    ):
        machines = Machines(postgres, cluster, database)
        apis = machines.apis(2)
        machines.workers(2)
        for api in apis:
            ok(api.client.get("/readyz"))
        yield machines


@pytest.fixture(autouse=True)
def database(machines):
    yield machines.database
    assert_settled(machines.database)


@pytest.fixture
def client(machines):
    return machines.apis(1)[0].client


@pytest.fixture
def clients(machines):
    return [api.client for api in machines.apis(2)]


def test_processes_that_start_together_migrate_once(machines, database):
    assert len(machines.cluster.running()) == 4
    assert not any("Traceback" in process.log for process in machines.cluster.running())
    with database.read() as connection:
        assert connection.scalar(sa.text("SELECT count(*) FROM alembic_version")) == 1


def test_slabs_spread_over_the_workers_and_give_the_same_model(client, database):
    model = start_long_job(client)
    assert_ends_as_the_library_s_model(client, model)
    assert len({task.executor_id for task in tasks_of(database, model)}) == 2


def test_a_moved_alias_and_a_deleted_model_show_elsewhere_within_a_second(clients):
    here, there = clients
    path = f"/models/{train(here)['id']}"
    train(here, f"{path}/versions", json=training_body(seed=1))

    def predict():
        return there.post(f"{path}/predict?version=production", json=POINT)

    ok(here.put(f"{path}/aliases/production", json={"version": 1}))
    assert ok(predict())["version"] == 1
    ok(here.put(f"{path}/aliases/production", json={"version": 2}))
    time.sleep(1)
    assert ok(predict())["version"] == 2
    assert here.delete(path).status_code == 204
    time.sleep(1)
    refusal(predict(), 404)


def test_predictions_go_on_while_the_model_is_retrained_and_its_alias_moved(clients):
    here, there = clients
    path = f"/models/{train(here)['id']}"
    ok(here.put(f"{path}/aliases/production", json={"version": 1}))
    done, seen, answers = threading.Event(), {}, set()

    def keep_predicting(choice):
        while not done.wait(0.01):
            answer = ok(there.post(f"{path}/predict", json=POINT | {"version": choice}))
            answers.add((answer["version"], *answer["mean"]))
            seen[choice] = answer["version"]

    def await_version(number):
        wait_for(lambda: list(seen.values()) == [number] * 2 or any(future.done() for future in running))

    with ThreadPoolExecutor() as threads:
        running = [threads.submit(keep_predicting, choice) for choice in (None, "production")]
        try:
            await_version(1)
            for number in (2, 3):
                train(here, f"{path}/versions", json=training_body(seed=number))
                ok(here.put(f"{path}/aliases/production", json={"version": number}))
                await_version(number)
        finally:
            done.set()
    for future in running:
        future.result()
    assert sorted(version for version, _ in answers) == [1, 2, 3]  # each version has one answer
    assert len({mean for _, mean in answers}) == 3


def test_20_concurrent_versions_get_20_numbers_and_a_retried_key_makes_one_model(clients):
    def post_at_once(count, path, **request):
        with ThreadPoolExecutor(count) as threads:
            replies = threads.map(lambda index: clients[index % 2].post(path, **request), range(count))
            return [ok(reply, 202) for reply in replies]

    body = training_body(10, name="once")
    retries = post_at_once(6, "/models", json=body, headers={"Idempotency-Key": "k"})
    (model,) = ok(clients[0].get("/models", params={"name": "once"}))["items"]
    assert {(retry["id"], retry["job_id"]) for retry in retries} == {(model["id"], model["job_id"])}

    made = post_at_once(20, f"/models/{model['id']}/versions", json=training_body(10))
    assert sorted(version["version"] for version in made) == list(range(2, 22))
    assert {ended_job(clients[0], version["job_id"])["status"] for version in made} == {"succeeded"}


def test_kill_9_of_an_api_in_mid_upload_stores_nothing_and_a_retry_trains_once(machines, client, database):
    victim = machines.apis(2)[1]
    table = csv("east,north,height", *sample())
    head = b"POST /models HTTP/1.1\r\nHost: localhost\r\nIdempotency-Key: cut\r\nContent-Length: %d\r\n\r\n"
    address = ("127.0.0.1", victim.client.base_url.port)
    before = ok(client.get("/jobs"))["items"]

    with socket.create_connection(address) as arriving, socket.create_connection(address) as storing:
        arriving.sendall(head % len(table) + table[:-100])
        # The second upload has arrived whole. Its model and version are written, and its rows must wait.
        with database.write() as connection:
            connection.execute(sa.text(f"LOCK TABLE {schema.chunks.name}"))
            storing.sendall(head % len(table) + table)
            wait_for(lambda: machines.postgres.query("SELECT 1 FROM pg_locks WHERE NOT granted"))
            family = victim.handle.children(recursive=True)
            victim.kill()
            wait_for(lambda: all(map(is_gone, family)))  # The upload may be with its other API process.
    assert ok(client.get("/jobs"))["items"] == before

    model = train(client, content=table, headers={"Idempotency-Key": "cut"})
    newest, *older = ok(client.get("/jobs"))["items"]
    assert (newest["id"], older) == (model["job_id"], before)


def test_the_manuals_backup_in_mid_job_restores_models_and_the_job(machines, client, database, api, tmp_path):
    dump, restore = re.findall(r"`(pg_(?:dump|restore) .+?)`", MANUAL.read_text())
    predict, url = f"/models/{train(client)['id']}/predict", machines.postgres.new_url()
    model, child = stall_long_job(client, database, machines.workers(2)[0])
    try:
        machines.postgres.run(dump.replace("splk", database.url.database), tmp_path)
    finally:
        child.resume()
    machines.postgres.run(restore.replace("splk", sa.make_url(url).database), tmp_path)
    assert_backup_goes_on(url, tmp_path, api, client, predict, model)


def test_a_restart_of_postgresql_in_mid_job_only_delays_it(machines, client):
    workers = machines.workers(2)
    ours = machines.cluster.running()
    model = start_long_job(client)
    machines.postgres.stop()
    try:
        ok(client.get("/healthz"))
        for response in (client.get("/readyz"), client.post("/models", json=training_body())):
            assert "database" in refusal(response, 503)
            assert int(response.headers["retry-after"]) > 0
        time.sleep(SETTINGS["worker_timeout_seconds"])  # long enough for every worker to seem dead
        for worker in workers:
            worker.await_log("No heartbeat")
    finally:
        machines.postgres.start()
    wait_for(lambda: client.get("/readyz").status_code == 200)
    assert_ends_as_the_library_s_model(client, model)
    assert machines.cluster.running() == ours


def test_a_frozen_worker_that_wakes_after_a_takeover_changes_nothing_and_works_on(machines, client, database):
    sleeper, other = machines.workers(2)
    model, child = stall_long_job(client, database, sleeper)
    freeze(database, sleeper.handle)
    try:
        assert_ends_as_the_library_s_model(client, model)
        assert "Taking over" in other.log
        version = ok(client.get(f"/models/{model['id']}/versions/1"))
    finally:
        child.resume()
        sleeper.handle.resume()

    wait_for(lambda: len(live_workers(database)) == 2)
    later = start_long_job(client)
    assert_ends_as_the_library_s_model(client, later)
    assert ok(client.get(f"/models/{model['id']}/versions/1")) == version
    assert len({task.executor_id for task in tasks_of(database, later)}) == 2


def test_a_job_outlives_kill_9_of_a_compute_child_and_of_a_worker_that_stays_dead(machines, client, database):
    victim, survivor = machines.workers(2)
    model, child = stall_long_job(client, database, victim)
    child.kill()
    victim.await_log(f"died in job {model['job_id']}")
    assert_ends_as_the_library_s_model(client, model)

    model, child = stall_long_job(client, database, victim)
    name = victim.await_log(r"Worker (\S+) computes")[1]
    victim.kill()
    thaw(child)
    wait_for(lambda: is_gone(child))
    assert_ends_as_the_library_s_model(client, model)
    # The orphan may have stored its slab as it left, and then the job ends before the worker is missed.
    survivor.await_log(f"Taking over the work of {name}")
    wait_for(lambda: ok(client.get("/readyz"))["workers"] == 1)


def test_a_map_spreads_over_the_workers_and_survives_the_death_of_one(machines, client, database):
    workers, model = machines.workers(2), f"/models/{train(client)['id']}"
    body = {"axes": {"east": [0, 5, 2100], "north": [0, 5, 520]}, "format": "netcdf"}
    made = ok(client.post(f"{model}/maps", json=body), 202)
    for worker in workers:
        worker.await_log(f"Job {made['id']}: compute")
    workers[0].kill()
    assert ended_job(client, made["id"])["status"] == "succeeded"
    files = client.get(f"/maps/{made['id']}/file"), client.post(f"{model}/grid", json=body)
    with (
        netCDF4.Dataset("job", memory=files[0].content) as job,
        netCDF4.Dataset("grid", memory=files[1].content) as grid,
    ):
        assert_array_equal(job["mean"][:].filled(), grid["mean"][:].filled())
    assert client.delete(f"/maps/{made['id']}").status_code == 204


def test_sigterm_gives_back_a_task_too_long_to_drain_at_the_cost_of_no_try(machines, client, database):
    workers = machines.workers(1)
    for spare in workers[1:]:
        spare.handle.terminate()
        spare.handle.wait()
    model, child = stall_long_job(client, database, workers[0])
    (running,) = tasks_of(database, model, status="PENDING")
    workers[0].handle.terminate()
    assert workers[0].handle.wait(PATIENCE) == 0
    assert is_gone(child)
    (task,) = tasks_of(database, model, workflow_uuid=running.workflow_uuid)
    assert (task.status, task.recovery_attempts) == ("ENQUEUED", 0)
    ok(client.post(f"/jobs/{model['job_id']}/cancel"))
