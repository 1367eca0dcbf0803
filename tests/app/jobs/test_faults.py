"""Jobs against real processes that die."""

from contextlib import closing, suppress

import psutil
import pytest
import sqlalchemy as sa
from dbos import DBOSClient
from numpy.testing import assert_array_equal

import splk_core
from app.storage import models
from app.storage.database import Database
from app.storage.schema import chunks
from app.usecases.liveness import live_workers
from tests.app.calls import FEATURES, ended_job, job_when, ok, sample, train, training_body
from tests.app.processes import is_gone, wait_for

ROWS = 400
OPTIONS = {"method": "classic", "slabs": 10, "kappa": 0.5, "direction": "east"}
# A task for each slab, so that the job lasts for many rounds of polling however fast the engine is.
SETTINGS = {"worker_cores": 1, "task_seconds": 1e-9, "worker_timeout_seconds": 1.5}


@pytest.fixture
def worker(cluster):
    """Starting a process takes seconds, so tests share one worker for as long as it lives."""
    worker = next(iter(cluster.running()), None) or cluster.worker(**SETTINGS)
    worker.await_log("computes on")
    return worker


@pytest.fixture
def client(worker, cluster, api):
    return api(cluster.database_url)


@pytest.fixture
def database(cluster):
    with closing(Database(cluster.database_url)) as database:
        yield database


def start_long_job(client):
    model = ok(client.post("/models", json=training_body(ROWS, options=OPTIONS)), 202)
    job = job_when(client, model["job_id"], lambda job: job["progress"] > 0.25)
    assert job["status"] == "running"
    return model


def test_a_slab_that_fails_stops_its_job_and_its_siblings(client, database):
    model = start_long_job(client)
    with database.write() as connection:
        connection.execute(sa.update(chunks).filter_by(model_id=model["id"]).values(sha256=""))
    assert "checksum" in ended_job(client, model["job_id"])["error"]
    dbos = DBOSClient(system_database_engine=database.engine)
    tasks = {"workflow_id_prefix": model["job_id"], "load_input": False, "load_output": False}
    wait_for(lambda: dbos.list_workflows(status="CANCELLED", **tasks), 10)


def test_a_small_job_overtakes_a_large_one_whose_cancelling_kills_the_computation(worker, client, database):
    large = start_long_job(client)
    train(client)
    child = worker.compute_child()
    with database.write() as connection:  # so that it holds no lock when frozen
        models.get(connection, large["id"], lock=True)
        child.suspend()
    assert ok(client.get(f"/jobs/{large['job_id']}"))["status"] == "running"

    stuck = ok(client.post("/models?wait=0.5", json=training_body()), 202)
    for model in (large, stuck):
        assert ok(client.post(f"/jobs/{model['job_id']}/cancel"))["status"] == "cancelled"
    wait_for(lambda: is_gone(child), 10)
    assert "Traceback" not in worker.log


def test_a_task_that_always_dies_fails_after_three_tries_and_later_jobs_go_on(worker, client):
    worker.compute_child().suspend()
    doomed = ok(client.post("/models?wait=0.5", json=training_body()), 202)

    def kill_and_look():
        with suppress(psutil.NoSuchProcess):
            for child in worker.handle.children():
                child.kill()
        return ok(client.get(f"/jobs/{doomed['job_id']}"))["error"]

    assert "3 tries" in wait_for(kill_and_look)
    assert worker.log.count(f"died in job {doomed['job_id']}") == 3
    train(client)


def test_a_job_survives_kill_9_and_a_restart_and_gives_the_library_s_model(cluster, worker, client):
    model = start_long_job(client)
    child = worker.compute_child()
    worker.kill()
    wait_for(lambda: is_gone(child), 10)
    assert ok(client.get(f"/jobs/{model['job_id']}"))["status"] == "running"

    restarted = cluster.worker(**SETTINGS)
    X, y = sample(ROWS)
    expected = splk_core.fit(X, y, splk_core.Options(**OPTIONS), features=FEATURES).predict(X[:50])
    assert ended_job(client, model["job_id"])["status"] == "succeeded"
    assert "Taking over" in restarted.log
    answer = ok(client.post(f"/models/{model['id']}/predict", json={"X": X[:50].tolist()}))
    assert_array_equal(answer["mean"], expected.mean)


def test_sigterm_leaves_a_running_job_for_the_next_worker_to_take_at_once(worker, client, database):
    model = start_long_job(client)
    child = worker.compute_child()
    worker.handle.terminate()
    assert worker.handle.wait(30) == 0
    assert is_gone(child)
    assert live_workers(database) == set()
    assert ok(client.get(f"/jobs/{model['job_id']}"))["status"] == "running"
