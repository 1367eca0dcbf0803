"""What the fault tests set up, and what must hold after each."""

import sqlite3
import time
from contextlib import closing
from functools import cache

import sqlalchemy as sa
from numpy.testing import assert_array_equal

import splk_core
from app.storage import blobs, schema
from app.usecases.liveness import unfinished_jobs
from tests.app.calls import FEATURES, ended_job, job_when, ok, sample, training_body
from tests.app.processes import wait_for

ROWS = 400
OPTIONS = {"method": "classic", "slabs": 10, "kappa": 0.5, "direction": "east"}
# A task for each slab, so that the job lasts for many rounds of polling however fast the engine is.
SETTINGS = {"worker_cores": 1, "task_seconds": 1e-9, "worker_timeout_seconds": 2}


def start_long_job(client):
    """Returns the Model once a slab is fitted."""
    model = ok(client.post("/models", json=training_body(ROWS, options=OPTIONS)), 202)
    job = job_when(client, model["job_id"], lambda job: job["progress"] > 0.25 or job["finished_at"])
    assert job["status"] == "running"
    return model


@cache
def _library_s_prediction():
    X, y = sample(ROWS)
    return splk_core.fit(X, y, splk_core.Options(**OPTIONS), features=FEATURES).predict(X)


def assert_ends_as_the_library_s_model(client, model):
    expected = _library_s_prediction()
    job = ended_job(client, model["job_id"])
    assert (job["status"], job["error"]) == ("succeeded", None)
    answer = ok(client.post(f"/models/{model['id']}/predict", json={"X": sample(ROWS)[0].tolist()}))
    assert_array_equal(answer["mean"], expected.mean)
    assert_array_equal(answer["variance"], expected.variance)


def assert_settled(database):
    """Every job ends, a failed one with a reason; only one that succeeded leaves a file, and whole."""
    wait_for(lambda: not unfinished_jobs(database))
    with database.read() as connection:
        rows = connection.execute(sa.select(schema.versions)).all()
        assert all(bool(row.error) == (row.status == "failed") for row in rows)
        results = sa.select(schema.blobs.c.model_id, schema.blobs.c.name)
        stored = {tuple(blob) for blob in connection.execute(results) if not blob.name.startswith("data/")}
        trained = {
            (row.model_id, blobs.artifact_name(row.version)) for row in rows if row.status == "succeeded"
        }
        assert stored == trained
        for blob in stored:
            with blobs.fetch(connection, *blob) as file:
                splk_core.load(file)


def workflow_table(database):
    """DBOS's own, for states that no quick test could bring about."""
    columns = ("workflow_uuid", "status", "executor_id", "recovery_attempts")
    return sa.table(
        "workflow_status", *map(sa.column, columns), schema=None if database.is_sqlite else "dbos"
    )


def tasks_of(database, model, **conditions):
    table = workflow_table(database)
    query = sa.select(table).where(table.c.workflow_uuid.startswith(f"{model['job_id']}-"))
    with database.read() as connection:
        return connection.execute(query.filter_by(**conditions)).all()


def freeze(database, *processes):
    """SIGSTOP, at a moment when they hold no lock, for which the test would have to wait."""

    def stopped_clear():
        for process in processes:
            process.suspend()
        time.sleep(0.05)
        if _is_unlocked(database):
            return True
        for process in processes:
            process.resume()
        return False

    wait_for(stopped_clear)


def _is_unlocked(database):
    if not database.is_sqlite:
        with database.read() as connection:
            writers = "SELECT count(*) FROM pg_stat_activity WHERE backend_xid IS NOT NULL"
            return connection.scalar(sa.text(writers)) == 0
    with closing(sqlite3.connect(database.url.database, timeout=0.1)) as connection:
        try:
            connection.execute("BEGIN IMMEDIATE")
        except sqlite3.OperationalError:
            return False
        return True


def stall_long_job(client, database, worker):
    """Returns the Model, and the worker's compute process, which is frozen in one of that job's tasks."""
    model = start_long_job(client)
    child = worker.compute_child()
    freeze(database, child)

    def in_one_task():
        def held():
            return [task for task in tasks_of(database, model, status="PENDING") if task.executor_id == name]

        before = held()
        time.sleep(0.3)  # a task whose reply was already written ends meanwhile
        return before and before == held()

    name = worker.await_log(r"Worker (\S+) computes")[1]
    wait_for(in_one_task, 20)
    return model, child
