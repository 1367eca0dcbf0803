"""A PgBouncer of the tests' own, on loopback, with its defaults but for the mode of pooling."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest
import sqlalchemy as sa

from tests.app.processes import reserved_port, wait_for

CONFIGURATION = """
[databases]
{url.database} = host={url.host} port={url.port}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = {port}
unix_socket_dir =
auth_type = trust
auth_file = users
pool_mode = {mode}
"""


@contextmanager
def pooled(database_url, mode):
    """Gives the URL of the same database through the pooler, which knows no other."""
    program = shutil.which("pgbouncer") or shutil.which("pgbouncer", path="/usr/sbin")
    if program is None:
        pytest.skip("PgBouncer is not installed")
    url = sa.make_url(database_url)
    with tempfile.TemporaryDirectory() as name, reserved_port() as port:
        folder = Path(name)
        folder.chmod(0o755)
        (folder / "users").write_text(f'"{url.username}" ""\n')
        (folder / "pgbouncer.ini").write_text(CONFIGURATION.format(url=url, port=port, mode=mode))
        user = ["--user=nobody"] if os.geteuid() == 0 else []  # it refuses to run as root
        with subprocess.Popen([program, "--quiet", *user, "pgbouncer.ini"], cwd=folder) as pooler:

            def listens():
                assert pooler.poll() is None
                with socket.socket() as probe:
                    return probe.connect_ex(("127.0.0.1", port)) == 0

            try:
                wait_for(listens)
                yield url.set(port=port).render_as_string()
            finally:
                pooler.kill()
