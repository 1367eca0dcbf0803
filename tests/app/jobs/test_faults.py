"""One machine, on SQLite: a worker whose tasks fail, hang and die, and that is itself stopped and killed."""

import io
import os
import re
import sqlite3
import time
from contextlib import closing, suppress

import pandas as pd
import psutil
import pytest
import sqlalchemy as sa

from app.storage.database import Database
from app.storage.schema import chunks, metadata
from app.usecases.liveness import live_workers
from tests.app.calls import ended_job, ok, refusal, sample, train, training_body
from tests.app.jobs.scenes import (
    MANUAL,
    POINT,
    SETTINGS,
    assert_backup_goes_on,
    assert_ends_as_the_library_s_model,
    assert_settled,
    freeze,
    stall_long_job,
    tasks_of,
    thaw,
    workflow_table,
)
from tests.app.processes import PATIENCE, Cluster, is_gone, wait_for

CANCEL_SECONDS = 2


@pytest.fixture(scope="module")
def cluster(backends, tmp_path_factory):
    with closing(Cluster(backends("sqlite").migrated_url(), tmp_path_factory.mktemp("faults"))) as cluster:
        yield cluster


@pytest.fixture
def worker(cluster):
    """Starting a process takes seconds, so tests share one worker for as long as it lives."""
    patient = SETTINGS | {"worker_timeout_seconds": 60}  # so that it drains however slow the machine is
    worker = next(iter(cluster.running()), None) or cluster.worker(**patient)
    worker.await_log("computes on")
    return worker


@pytest.fixture
def client(cluster, api):
    return api(cluster.database_url)


@pytest.fixture(autouse=True)
def database(cluster):
    with closing(Database(cluster.database_url)) as database:
        yield database
        assert_settled(database)


def test_a_slab_that_fails_stops_its_job_and_its_siblings(worker, client, database):
    model, child = stall_long_job(client, database, worker, slabs=40)  # too many to fail one by one
    with database.write() as connection:
        connection.execute(sa.update(chunks).filter_by(model_id=model["id"]).values(sha256=""))
    child.kill()  # its successor has to read the plan again
    assert "checksum" in ended_job(client, model["job_id"])["error"]
    wait_for(lambda: tasks_of(database, model, status="CANCELLED"))


def test_a_corrupt_artifact_is_named_and_a_new_version_mends_the_model(worker, client, database):
    path = f"/models/{(model := train(client))['id']}"
    with database.write() as connection:
        damage = sa.update(chunks).filter_by(model_id=model["id"], name="artifact/1").values(content=b"rot")
        connection.execute(damage)
    for response in (client.post(f"{path}/predict", json=POINT), client.get(f"{path}/versions/1/artifact")):
        assert "artifact/1" in (detail := refusal(response, 500))
        assert "checksum" in detail
    train(client, f"{path}/versions", json={"options": {}})
    assert ok(client.post(f"{path}/predict", json=POINT))["version"] == 2
    client.delete(path)


def test_a_task_that_has_killed_three_workers_fails_its_job(worker, client, database):
    model, child = stall_long_job(client, database, worker)
    table = workflow_table(database)
    waiting, *_ = tasks_of(database, model, status="ENQUEUED")
    with database.write() as connection:
        connection.execute(sa.update(table).filter_by(workflow_uuid=waiting[0]).values(recovery_attempts=3))
    child.resume()
    assert "worker died in the same task on each of 3 tries" in ended_job(client, model["job_id"])["error"]


def test_a_small_job_overtakes_the_waiting_tasks_of_a_large_one(worker, client, database):
    large, child = stall_long_job(client, database, worker)
    small = ok(client.post("/models", json=training_body()), 202)
    wait_for(lambda: tasks_of(database, small))
    child.resume()
    first, second = (ended_job(client, model["job_id"]) for model in (small, large))
    assert (first["status"], second["status"]) == ("succeeded", "succeeded")
    assert first["finished_at"] < second["finished_at"]


def test_a_small_job_runs_beside_a_long_task_and_cancel_frees_the_cores(worker, client, database):
    earlier = worker.log
    endless, child = stall_long_job(client, database, worker)
    train(client)
    assert ok(client.post(f"/jobs/{endless['job_id']}/cancel"))["status"] == "cancelled"
    wait_for(lambda: is_gone(child), CANCEL_SECONDS)
    assert "Traceback" not in worker.log.removeprefix(earlier)


def test_waiting_jobs_take_no_threads(worker, client, database):
    model, child = stall_long_job(client, database, worker)
    threads = worker.handle.num_threads()
    waiting = [ok(client.post("/models", json=training_body(5)), 202) for _ in range(20)]
    ended_job(client, waiting[0]["job_id"])  # by now the worker has seen them all
    assert worker.handle.num_threads() <= threads + 1  # one waits for the express lane's process to warm up
    child.resume()
    assert_ends_as_the_library_s_model(client, model)


def test_training_yields_the_cores_to_the_rest_of_the_service(worker, client):
    train(client)
    child = worker.compute_child()
    wait_for(lambda: child.nice() == min(worker.handle.nice() + 10, 19))
    assert os.getsid(child.pid) == os.getsid(worker.handle.pid)  # Linux compares priorities within a session
    assert os.getpgid(child.pid) != os.getpgid(worker.handle.pid)  # Ctrl-C goes to a group


def test_a_task_that_always_dies_fails_after_three_tries_and_other_jobs_go_on(worker, client, database):
    doomed, _ = stall_long_job(client, database, worker)

    def kill_and_look():
        with suppress(psutil.NoSuchProcess):
            for child in worker.handle.children():
                child.kill()  # as the kernel does when memory runs out
        return ok(client.get(f"/jobs/{doomed['job_id']}"))["error"]

    assert "each of 3 tries (exit code -9), most likely out of memory" in wait_for(kill_and_look)
    by_task = worker.log.split("fit_slabs")
    assert max(lines.count(f"died in job {doomed['job_id']}") for lines in by_task) == 3
    train(client)


@pytest.mark.skipif(not psutil.LINUX, reason="the memory cap needs Linux")
def test_a_refused_allocation_fails_its_job_and_other_jobs_go_on(worker, client):
    train(client)
    child, (X, y) = worker.compute_child(), sample(500_000)
    pd.DataFrame({"east": X[:, 0], "north": X[:, 1], "height": y}).to_parquet(table := io.BytesIO())
    _, hard = child.rlimit(psutil.RLIMIT_DATA)
    child.rlimit(psutil.RLIMIT_DATA, (child.memory_info().data + 4 * 2**20, hard))
    try:
        job = ended_job(client, ok(client.post("/models", content=table.getvalue()), 202)["job_id"])
    finally:
        child.rlimit(psutil.RLIMIT_DATA, (hard, hard))
    assert (job["status"], job["error"].partition(".")[0]) == ("failed", "The worker ran out of memory")
    train(client)


def test_the_manuals_backup_in_mid_job_restores_models_and_the_job(worker, client, database, api, tmp_path):
    backup = tmp_path / "splk.db"
    statement = re.search(r'`sqlite3 splk-data/splk.db "(.+?)"`', MANUAL.read_text())[1]
    predict = f"/models/{train(client)['id']}/predict"
    model, child = stall_long_job(client, database, worker)
    with closing(sqlite3.connect(database.url.database)) as connection:
        connection.execute(statement.replace("backup.db", str(backup)))
    child.resume()
    assert_backup_goes_on(f"sqlite:///{backup}", tmp_path, api, client, predict, model)


def test_deleting_a_model_in_training_stops_its_job_and_frees_its_rows(worker, client, database):
    model, child = stall_long_job(client, database, worker)
    assert client.delete(f"/models/{model['id']}").status_code == 204
    wait_for(lambda: is_gone(child), CANCEL_SECONDS)
    time.sleep(0.3)
    living = [process for process in worker.handle.children() if not is_gone(process)]
    assert not any("main" in process.cmdline() for process in living)  # none takes the core in its place
    refusal(client.get(f"/jobs/{model['job_id']}"), 404)
    assert {task.status for task in tasks_of(database, model)} == {"SUCCESS", "CANCELLED"}
    with database.read() as connection:
        for table in metadata.tables.values():
            if "model_id" in table.c:
                assert connection.execute(sa.select(table).filter_by(model_id=model["id"])).all() == []


def test_a_job_outlives_sigterm_which_drains_and_then_kill_9_of_everything(cluster, worker, client, database):
    model, child = stall_long_job(client, database, worker)
    (running,) = tasks_of(database, model, status="PENDING")
    finished = {task.workflow_uuid for task in tasks_of(database, model, status="SUCCESS")}
    worker.handle.terminate()
    worker.await_log("Draining")
    child.resume()
    assert worker.handle.wait(PATIENCE) == 0
    assert is_gone(child)
    assert live_workers(database) == set()
    finished.add(running.workflow_uuid)
    assert {task.workflow_uuid for task in tasks_of(database, model, status="SUCCESS")} == finished
    assert tasks_of(database, model, status="PENDING") == []

    server = cluster.serve(**SETTINGS)
    child = server.compute_child()
    freeze(database, child)  # while it starts, so that the job cannot end before the kill
    server.await_log(f"Job {model['job_id']}: fit_slabs")
    server.kill()
    thaw(child)
    wait_for(lambda: is_gone(child))
    assert ok(client.get(f"/jobs/{model['job_id']}"))["status"] == "running"
    refusal(client.get(f"/models/{model['id']}/versions/1/artifact"), 409)

    restarted = cluster.serve(**SETTINGS)
    assert_ends_as_the_library_s_model(restarted.client, model)
    assert "Taking over" in restarted.log
    restarted.handle.terminate()
    assert restarted.handle.wait(PATIENCE) == 0
