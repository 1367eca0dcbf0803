"""Jobs that release 0.1.0 left in flight, at each of its steps."""

from contextlib import closing

import pytest
import sqlalchemy as sa

from app.jobs.queue import IN_FLIGHT, connect
from app.usecases.fitting import Fitting
from tests.app.calls import ok, training_body
from tests.app.jobs.scenes import (
    OPTIONS,
    ROWS,
    SETTINGS,
    SLABS,
    assert_ends_as_the_library_s_model,
    assert_settled,
    workflow_table,
)
from tests.app.processes import Cluster, wait_for

FITS = [("fit_slabs", [[slab]]) for slab in range(SLABS)]
TASKS = [("start", []), *FITS, ("assemble", [])]
# The status of the job's workflow, and those of its tasks in order. A task that was running had stored its result.
STAGES = [
    ("ENQUEUED", []),
    ("PENDING", ["ENQUEUED"]),
    ("PENDING", ["PENDING"]),
    ("PENDING", ["SUCCESS", "SUCCESS", "PENDING", *["ENQUEUED"] * (SLABS - 2)]),
    ("PENDING", [*["SUCCESS"] * (SLABS + 1), "ENQUEUED"]),
    ("ERROR", ["SUCCESS", "ENQUEUED"]),
]


def leave_in_flight(client, database, job_status, task_statuses):
    """The rows are written by DBOS, with the names, ids, queues and arguments that release 0.1.0 gave it."""
    model = ok(client.post("/models", json=training_body(ROWS, options=OPTIONS)), 202)
    job_id, table = model["job_id"], workflow_table(database)
    fitting = Fitting.of(database, job_id, 1, SETTINGS["task_seconds"])
    workflows = [(job_id, "train_v1", "jobs", [job_id], job_status)]
    for number, (status, (step, arguments)) in enumerate(zip(task_statuses, TASKS, strict=False), start=1):
        workflows.append((f"{job_id}-{number}", "task_v1", "tasks", [job_id, step, arguments], status))
        if status != "ENQUEUED":
            getattr(fitting, step)(*arguments)
    dbos = connect(database)
    with database.write() as connection:
        connection.execute(sa.delete(table).where(table.c.workflow_uuid.startswith(job_id)))
        for workflow_id, name, queue, arguments, status in workflows:
            options = {
                "workflow_id": workflow_id,
                "workflow_name": name,
                "queue_name": queue,
                "app_version": "1",
            }
            dbos.enqueue_in_transaction(connection, options, *arguments)
            state = {"status": status, "executor_id": None if status == "ENQUEUED" else "old worker"}
            connection.execute(sa.update(table).filter_by(workflow_uuid=workflow_id).values(state))
    dbos.destroy()
    return model


@pytest.mark.parametrize("backend", ["postgresql"], indirect=True)  # tests/compatibility has a job on SQLite
def test_every_job_finishes_and_no_stored_slab_is_fitted_again(api, database, tmp_path):
    client = api(database.full_url)
    models = [leave_in_flight(client, database, *stage) for stage in STAGES]
    with closing(Cluster(database.full_url, tmp_path)) as cluster:
        worker = cluster.worker(**SETTINGS)
        for model in models:
            assert_ends_as_the_library_s_model(client, model)
        fitted = [worker.log.count(f"{model['job_id']}: fit_slabs") for model in models]
        assert fitted == [SLABS, SLABS, SLABS, SLABS - 2, 0, SLABS]
        assert_settled(database)

        def in_flight():
            table = workflow_table(database)
            with database.read() as connection:
                return connection.execute(sa.select(table).where(table.c.status.in_(IN_FLIGHT))).all()

        wait_for(lambda: not in_flight())
