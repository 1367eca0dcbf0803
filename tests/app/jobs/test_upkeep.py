from contextlib import closing

import pytest
import sqlalchemy as sa

from app.jobs.upkeep import Upkeep
from tests.app.calls import ok, training_body
from tests.app.jobs.scenes import workflow_table


@pytest.fixture
def client(api, database):
    return api(database.full_url)


@pytest.fixture
def upkeep(database):
    with closing(Upkeep(database, "me")) as upkeep:
        yield upkeep


def submit(client, database, **workflow):
    job_id = ok(client.post("/models", json=training_body(5)), 202)["job_id"]
    if workflow:
        with database.write() as connection:
            table = workflow_table(database)
            connection.execute(sa.update(table).filter_by(workflow_uuid=job_id).values(workflow))
    return job_id


def statuses(database):
    with database.read() as connection:
        return {
            row.workflow_uuid: row.status for row in connection.execute(sa.select(workflow_table(database)))
        }


def test_work_that_is_held_but_never_run_is_queued_again(client, database, upkeep):
    lost, running, foreign = (
        submit(client, database, status="PENDING", executor_id=owner) for owner in ("me", "me", "other")
    )
    upkeep.running.ids.append(running)
    upkeep.release_lost()
    assert set(statuses(database).values()) == {"PENDING"}  # its thread may be just starting
    upkeep.release_lost()
    assert statuses(database) == {lost: "ENQUEUED", running: "PENDING", foreign: "PENDING"}


def test_a_job_whose_workflow_broke_fails_with_a_reason(client, database, upkeep):
    broken, waiting = submit(client, database, status="ERROR"), submit(client, database)
    upkeep.fail_abandoned()
    assert "train again" in ok(client.get(f"/jobs/{broken}"))["error"]
    assert ok(client.get(f"/jobs/{waiting}"))["status"] == "queued"


def test_old_workflows_are_pruned_and_their_jobs_stay(client, database, upkeep):
    ended, waiting = submit(client, database), submit(client, database)
    ok(client.post(f"/jobs/{ended}/cancel"))
    upkeep.prune(3600)
    assert statuses(database).keys() == {ended, waiting}
    upkeep.prune(-3600)
    assert statuses(database).keys() == {waiting}
    assert ok(client.get(f"/jobs/{ended}"))["status"] == "cancelled"
