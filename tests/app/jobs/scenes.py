"""What the fault tests set up, and what must hold after each."""

import re
import sqlite3
import time
from contextlib import closing, suppress
from functools import cache
from pathlib import Path

import psutil
import sqlalchemy as sa
from numpy.testing import assert_array_equal

import splk_core
from app.storage import blobs, schema
from app.usecases.fitting import PLANNED
from app.usecases.liveness import unfinished_jobs
from tests.app.calls import FEATURES, ended_job, job_when, ok, sample, training_body
from tests.app.processes import Cluster, wait_for

MANUAL = Path(__file__).parents[3] / "docs" / "operations.md"
POINT = {"X": [[1, 2]]}
ROWS, SLABS = 400, 10
MISSED_SECONDS = 2
OPTIONS = {"method": "classic", "slabs": SLABS, "kappa": 0.5, "direction": "east"}
# A task for each slab, so that the job lasts for many rounds of polling however fast the engine is.
SETTINGS = {"worker_cores": 1, "task_seconds": 1e-9, "worker_timeout_seconds": 2}


def start_long_job(client, slabs=SLABS):
    """Returns the Model once a slab is fitted. If the job ends before that is seen, it starts another."""

    def seen_running():
        body = training_body(ROWS, options=OPTIONS | {"slabs": slabs})
        model = ok(client.post("/models", json=body), 202)
        job = job_when(client, model["job_id"], lambda job: job["progress"] > PLANNED or job["finished_at"])
        assert job["error"] is None
        return job["status"] == "running" and model

    return wait_for(seen_running)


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


def assert_backup_goes_on(url, folder, api, client, predict, model):
    """The restored database predicts as `client`'s does, and a worker finishes the job that it caught running."""
    copy = api(url)
    assert ok(copy.get(f"/jobs/{model['job_id']}"))["status"] == "running"
    with closing(Cluster(url, folder)) as restored:
        restored.worker(**SETTINGS)
        assert ok(copy.post(predict, json=POINT)) == ok(client.post(predict, json=POINT))
        assert_ends_as_the_library_s_model(copy, model)


def assert_settled(database):
    """Every job ends, a failed one with a reason; only one that succeeded leaves a file, and whole."""
    wait_for(lambda: not unfinished_jobs(database))
    with database.read() as connection:
        rows = connection.execute(sa.select(schema.versions)).all()
        assert all(bool(row.error) == (row.status == "failed") for row in rows)
        results = sa.select(schema.blobs.c.model_id, schema.blobs.c.name)
        stored = {tuple(blob) for blob in connection.execute(results) if not blob.name.startswith("data/")}
        trained = [row for row in rows if row.status == "succeeded"]
        assert stored == {(row.model_id, blobs.artifact_name(row.version)) for row in trained}
        for blob in stored:
            with blobs.fetch(connection, *blob) as file:
                splk_core.load(file)


def workflow_table(database):
    """DBOS's own, for states that no quick test could bring about."""
    columns = ("workflow_uuid", "status", "executor_id", "recovery_attempts")
    namespace = None if database.is_sqlite else "dbos"
    return sa.table("workflow_status", *map(sa.column, columns), schema=namespace)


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


def thaw(orphan):
    """The kernel may have been first: it hangs up on a stopped process whose parent dies."""
    with suppress(psutil.NoSuchProcess):
        orphan.resume()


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


def stall_long_job(client, database, worker, slabs=SLABS):
    """Returns the Model, and the worker's compute process, frozen in a slab that has others after it.

    Should the job get past that point first, as on a busy machine, it starts another.
    """

    def stalled():
        model = start_long_job(client, slabs)
        child = worker.compute_child()
        freeze(database, child)
        deadline = time.monotonic() + MISSED_SECONDS
        while time.monotonic() < deadline:
            slab = _awaited_slab(database, worker, model)
            if slab is not None and slab < slabs - 2:
                wait_for(lambda: len(tasks_of(database, model)) > slabs)  # all are queued
                return model, child
            time.sleep(0.02)
        child.resume()
        ended_job(client, model["job_id"])

    return wait_for(stalled)


def _awaited_slab(database, worker, model):
    """The slab that the worker last gave to its compute process, unless that is stored."""
    given = re.findall(rf"Job {model['job_id']}: fit_slabs \[(\d+)\]", worker.log)
    if not given:
        return None
    name = blobs.work_name(model["job_id"], f"slab/{given[-1]}")
    with database.read() as connection:
        return None if name in blobs.names(connection, model["id"], name) else int(given[-1])
