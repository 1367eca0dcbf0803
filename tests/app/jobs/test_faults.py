"""Jobs against real processes that die."""

from contextlib import suppress

import psutil
import sqlalchemy as sa
from dbos import DBOSClient
from numpy.testing import assert_array_equal

import splk_core
from app.storage import models
from app.storage.schema import chunks
from tests.app.calls import FEATURES, ended_job, job_when, ok, sample, train, training_body
from tests.app.processes import is_gone, wait_for

ROWS = 400
OPTIONS = {"method": "classic", "slabs": 10, "kappa": 0.5, "direction": "east"}
# A task for each slab, so that the job lasts for many rounds of polling however fast the engine is.
SETTINGS = {"worker_cores": 1, "task_seconds": 1e-9, "worker_timeout_seconds": 1.5}


def start_long_job(client):
    model = ok(client.post("/models", json=training_body(ROWS, options=OPTIONS)), 202)
    job = job_when(client, model["job_id"], lambda job: job["progress"] > 0.25)
    assert job["status"] == "running"
    return model


def test_a_job_survives_kill_9_and_a_restart_and_gives_the_library_s_model(cluster):
    server = cluster.serve(**SETTINGS)
    model = start_long_job(server.client)
    child = server.compute_child()
    server.kill()
    wait_for(lambda: is_gone(child), 10)

    restarted = cluster.serve(**SETTINGS)
    assert ended_job(restarted.client, model["job_id"])["status"] == "succeeded"
    assert "Taking over" in restarted.log
    X, y = sample(ROWS)
    expected = splk_core.fit(X, y, splk_core.Options(**OPTIONS), features=FEATURES).predict(X[:50])
    answer = ok(restarted.client.post(f"/models/{model['id']}/predict", json={"X": X[:50].tolist()}))
    assert_array_equal(answer["mean"], expected.mean)


def test_a_worker_outlives_its_compute_processes_and_hands_over_when_stopped(cluster, api):
    worker = cluster.worker(**SETTINGS)
    worker.await_log("computes on")
    client = api(cluster.database_url)
    database = client.app.state.service.database

    # A small job overtakes a large one, and cancelling kills even a process that listens to nothing.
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

    # A task whose process always dies fails after three tries.
    worker.compute_child().suspend()
    doomed = ok(client.post("/models?wait=0.5", json=training_body()), 202)

    def kill_and_look():
        with suppress(psutil.NoSuchProcess):
            for child in worker.handle.children():
                child.kill()
        return ok(client.get(f"/jobs/{doomed['job_id']}"))["error"]

    assert "3 tries" in wait_for(kill_and_look)
    assert worker.log.count(f"died in job {doomed['job_id']}") == 3

    # A slab that fails takes its job, and its siblings' tasks, with it.
    damaged = start_long_job(client)
    with database.write() as connection:
        connection.execute(sa.update(chunks).filter_by(model_id=damaged["id"]).values(sha256=""))
    assert "checksum" in ended_job(client, damaged["job_id"])["error"]
    dbos = DBOSClient(system_database_engine=database.engine)
    tasks = {"workflow_id_prefix": damaged["job_id"], "load_input": False, "load_output": False}
    wait_for(lambda: dbos.list_workflows(status="CANCELLED", **tasks), 10)

    # Later jobs go on, and the next worker finishes one that SIGTERM interrupts, without a timeout.
    interrupted = start_long_job(client)
    worker.handle.terminate()
    assert worker.handle.wait(30) == 0
    cluster.worker(worker_timeout_seconds=1000)
    assert ended_job(client, interrupted["job_id"])["status"] == "succeeded"
