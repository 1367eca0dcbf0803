"""A service whose database is on a small file system of its own, which the test fills."""

import errno
import shutil
import subprocess
from contextlib import closing
from pathlib import Path

import pytest

from app.errors import StorageFullError
from app.storage.database import Database
from tests.app.calls import ended_job, ok, refusal, train, training_body
from tests.app.jobs.scenes import SETTINGS, start_long_job
from tests.app.processes import Cluster


def on_small_disk(folder):
    """A launcher that mounts 32 MB on the folder. Only its own process sees them, and they vanish with it."""
    mount = 'mount -t tmpfs -o size=32m tmpfs "$0" && exec "$@"'
    launcher = ["unshare", "--map-root-user", "--mount", "sh", "-c", mount, str(folder)]
    if not shutil.which("unshare") or subprocess.run([*launcher, "true"], capture_output=True).returncode:
        pytest.skip("a small disk needs Linux's user namespaces")
    return launcher


def test_postgresql_s_report_of_a_full_disk_is_not_taken_for_an_outage(backends):
    report = "DO $$ BEGIN RAISE EXCEPTION USING ERRCODE = 'disk_full'; END $$"
    database = Database(backends("postgresql").new_url())
    with closing(database), pytest.raises(StorageFullError, match="space"), database.write() as connection:
        connection.exec_driver_sql(report)


def test_a_full_disk_is_named_and_space_is_all_that_recovery_needs(tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    with closing(Cluster(f"sqlite:///{disk / 'splk.db'}", tmp_path)) as cluster:
        server = cluster.serve(launcher=on_small_disk(disk), **SETTINGS)
        client = server.client
        served = train(client)
        training = start_long_job(client)
        ballast = Path(f"/proc/{server.handle.pid}/root{disk}/ballast")
        with pytest.raises(OSError, match=str(errno.ENOSPC)):
            ballast.write_bytes(bytes(32 * 2**20))

        # More than the write-ahead log has room for, so it fails whatever was reserved before.
        assert "disk is full" in refusal(client.post("/models", json=training_body(200_000)), 507)
        assert len(ok(client.get("/models"))["items"]) == 2
        ok(client.post(f"/models/{served['id']}/predict", json={"X": [[1, 2]]}))

        ballast.unlink()
        job = ended_job(client, training["job_id"])
        assert job["status"] == "succeeded" or "disk is full" in job["error"]
        artifact = client.get(f"/models/{training['id']}/versions/1/artifact")
        assert artifact.status_code == (200 if job["status"] == "succeeded" else 409)
        train(client)
