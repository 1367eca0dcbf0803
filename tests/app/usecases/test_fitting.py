import pytest

from app.ledger import Ledger
from app.storage import blobs
from app.usecases import jobs
from app.usecases.fitting import Fitting, JobEndedError, batch_slabs
from app.usecases.serving import Choice, ModelCache
from tests.app.calls import ok, training_body


@pytest.fixture
def client(api, database):
    return api(database.full_url)


def submit(client, database, task_seconds=1e-9):
    model = ok(client.post("/models", json=training_body(200, options={"slabs": 2})), 202)
    return Fitting(database, jobs.get_job(database, model["job_id"]), 1, task_seconds)


def stored(fitting):
    with fitting.database.read() as connection:
        return sorted(name.split("/")[0] for name in blobs.names(connection, fitting.job.model_id, ""))


def test_batches_last_some_seconds_and_fill_the_cores():
    assert batch_slabs([0.1] * 5, cores=2, workers=3, task_seconds=4) == [[0, 1, 2, 3, 4]]
    assert batch_slabs([2.5] * 7, cores=2, workers=1, task_seconds=4) == [[0, 1, 2, 3], [4, 5, 6]]
    assert batch_slabs([9, 9], cores=1, workers=1, task_seconds=4) == [[0], [1]]


def test_batches_shrink_so_that_several_workers_finish_together():
    batches = batch_slabs([0.5] * 30, cores=1, workers=2, task_seconds=4)
    assert [index for batch in batches for index in batch] == list(range(30))
    sizes = [len(batch) for batch in batches]
    assert sizes == sorted(sizes, reverse=True)
    assert (sizes[0], sizes[-4:]) == (7, [1] * 4)


def test_steps_may_run_twice_and_leave_only_data_and_artifact(client, database):
    fitting = submit(client, database)
    assert fitting.start() == fitting.start() == [["fit_slabs", [0]], ["fit_slabs", [1]]]
    assert fitting.fit_slabs([0]) == fitting.fit_slabs([0]) == []
    assert fitting.start() == [["fit_slabs", [1]]]
    assert fitting.fit_slabs([1]) == fitting.fit_slabs([0]) == fitting.start() == [["assemble"]]
    assert fitting.assemble() == []
    finished = jobs.get_job(database, fitting.job.job_id)
    assert finished.status == "succeeded"

    with pytest.raises(JobEndedError):
        fitting.start()
    jobs.fail_job(database, finished.job_id, "too late")
    assert jobs.get_job(database, finished.job_id) == finished
    assert stored(fitting) == ["artifact", "data"]


def test_a_job_cancelled_during_assembly_publishes_nothing(client, database, monkeypatch):
    fitting = submit(client, database, task_seconds=1000)

    def cancel_meanwhile(model, *_):
        ok(client.post(f"/jobs/{fitting.job.job_id}/cancel"))
        return model

    monkeypatch.setattr("app.usecases.fitting.finished", cancel_meanwhile)
    fitting.start()
    assert jobs.get_job(database, fitting.job.job_id).status == "cancelled"
    assert stored(fitting) == ["data"]


def test_the_cache_drops_the_least_recently_used_model_to_stay_within_its_bytes(client, database):
    fittings = [submit(client, database, task_seconds=1000) for _ in range(3)]
    for fitting in fittings:
        fitting.start()
    first, second, third = (Choice(fitting.job.model_id) for fitting in fittings)
    size = ModelCache(database, 1, Ledger.create()).get(first).model.nbytes

    cache = ModelCache(database, int(2.5 * size), ledger := Ledger.create())
    kept, dropped = cache.get(first), cache.get(second)
    cache.get(first)
    cache.get(third)
    assert ledger["cache_bytes"].total() == 2 * size
    assert cache.get(Choice(first.reference, "1")) is kept
    assert cache.get(second) is not dropped
