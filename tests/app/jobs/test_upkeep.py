from contextlib import closing, contextmanager

import pytest
import sqlalchemy as sa

from app.jobs.queue import EXPRESS_QUEUE, TASK_QUEUE
from app.jobs.tasks import Task
from app.jobs.upkeep import Upkeep
from app.usecases.jobs import TRAINING
from app.usecases.liveness import report_alive
from tests.app.calls import ok, training_body
from tests.app.jobs.scenes import workflow_table


@pytest.fixture
def client(api, database):
    return api(database.full_url)


@pytest.fixture
def upkeep(database):
    with closing(Upkeep(database, "me")) as upkeep:
        yield upkeep


def submit(client):
    return Task(TRAINING, ok(client.post("/models", json=training_body(5)), 202)["job_id"])


def statuses(database):
    with database.read() as connection:
        return {
            row.workflow_uuid: row.status for row in connection.execute(sa.select(workflow_table(database)))
        }


@contextmanager
def recorded_statements():
    statements = []

    def record(connection, cursor, statement, *_):
        statements.append(statement)

    sa.event.listen(sa.Engine, "before_cursor_execute", record)
    try:
        yield statements
    finally:
        sa.event.remove(sa.Engine, "before_cursor_execute", record)


def test_work_that_is_held_but_never_run_is_queued_again(client, database, upkeep):
    for _ in range(3):
        submit(client)
    with closing(Upkeep(database, "other")) as other:
        lost, running, foreign = (own.claims.take(EXPRESS_QUEUE).task.id for own in (upkeep, upkeep, other))
    upkeep.release_lost([running])
    assert set(statuses(database).values()) == {"PENDING"}  # its lane may be just starting it
    upkeep.release_lost([running])
    assert statuses(database) == {lost: "ENQUEUED", running: "PENDING", foreign: "PENDING"}


def test_a_takeover_costs_a_try_and_voids_the_dead_worker_s_claim(client, database, upkeep):
    task = submit(client)
    with closing(Upkeep(database, "silent")) as silent:
        stale = silent.claims.take(EXPRESS_QUEUE)
        upkeep.take_over()
        claim = upkeep.claims.take(EXPRESS_QUEUE)
        silent.claims.finish(stale)
    assert (stale.tries, claim.tries, claim.task) == (1, 2, task)
    assert statuses(database) == {task.id: "PENDING"}
    upkeep.claims.finish(claim)
    assert statuses(database) == {task.id: "SUCCESS"}


def test_a_task_that_is_queued_twice_runs_once(database, upkeep):
    task = Task(TRAINING, "job", "assemble")

    def queue_and_take():
        with database.write() as connection:
            upkeep.queue.add(connection, [task])
        return upkeep.claims.take(TASK_QUEUE)

    claim = queue_and_take()
    assert queue_and_take() is None
    upkeep.claims.finish(claim)
    assert queue_and_take() is None


def test_a_worker_s_queries_do_not_grow_with_the_jobs_and_tasks_that_wait(client, database, upkeep):
    def count_queries(jobs):
        for _ in range(jobs):
            job_id = submit(client).job_id
            with database.write() as connection:
                upkeep.queue.add(
                    connection, [Task(TRAINING, job_id, "fit_slabs", [[slab]]) for slab in range(9)]
                )
        with recorded_statements() as statements:
            upkeep.take_over()
            upkeep.adopt_old_jobs()
            upkeep.release_lost([])
            upkeep.prune(3600)
            assert upkeep.claims.waiting(EXPRESS_QUEUE)
            upkeep.claims.finish(upkeep.claims.take(TASK_QUEUE))
        return len(statements)

    report_alive(database, "me")
    assert 0 < count_queries(1) == count_queries(12)


def test_old_tasks_are_pruned_and_their_jobs_stay(client, database, upkeep):
    ended, waiting = submit(client), submit(client)
    ok(client.post(f"/jobs/{ended.job_id}/cancel"))
    upkeep.prune(3600)
    assert statuses(database).keys() == {ended.id, waiting.id}
    upkeep.prune(-3600)
    assert statuses(database).keys() == {waiting.id}
    assert ok(client.get(f"/jobs/{ended.job_id}"))["status"] == "cancelled"
