"""PostgreSQL behind PgBouncer."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import pytest

from app.jobs.queue import migrate
from app.storage.database import Database
from tests.app.calls import ok, train, training_body
from tests.app.jobs.scenes import OPTIONS, ROWS, SETTINGS, assert_ends_as_the_library_s_model
from tests.app.pgbouncer import pooled
from tests.app.processes import Cluster

TIMEOUT = "SHOW idle_in_transaction_session_timeout"


@pytest.mark.parametrize("mode", ["session", "transaction"])
def test_processes_migrate_together_and_keep_their_timeout_to_themselves(backends, api, mode):
    with pooled(backends("postgresql").new_url(), mode) as url, ExitStack() as cleanup:
        databases = [cleanup.enter_context(closing(Database(url))) for _ in range(3)]
        with ThreadPoolExecutor() as threads:
            list(threads.map(migrate, databases))
        for transaction in (databases[0].read, databases[0].write):
            with transaction() as connection:
                assert connection.exec_driver_sql(TIMEOUT).scalar() == "30s"
        with databases[0].engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
            assert connection.exec_driver_sql(TIMEOUT).scalar() == "0"
        client = api(url)
        job_id = ok(client.post("/models", json=training_body()), 202)["job_id"]
        assert ok(client.post(f"/jobs/{job_id}/cancel"))["status"] == "cancelled"


def test_jobs_run_though_each_transaction_gets_another_session(backends, api, tmp_path):
    with (
        pooled(backends("postgresql").migrated_url(), "transaction") as url,
        closing(Cluster(url, tmp_path)) as cluster,
    ):
        worker, client = cluster.worker(**SETTINGS), api(url)
        model = ok(client.post("/models", json=training_body(ROWS, options=OPTIONS)), 202)
        with ThreadPoolExecutor() as threads:
            list(threads.map(train, [client] * 4))
        assert_ends_as_the_library_s_model(client, model)
        assert "Traceback" not in worker.log
