"""A PostgreSQL server of the tests' own, on loopback, from the programs that are installed."""

import os
import pwd
import secrets
import shutil
import signal
import subprocess
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path

import psycopg
import pytest

from tests.app.processes import reserved_port, wait_for

# Nothing here has to survive the machine, so the disk is never waited for.
SETTINGS = ["listen_addresses=127.0.0.1", "unix_socket_directories=", "fsync=off", "max_connections=200"]


def find_programs():
    """The folder of initdb and postgres. Debian keeps it off the PATH."""
    if on_path := shutil.which("initdb"):
        return Path(on_path).resolve().parent
    found = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    return found[-1].parent if found else pytest.skip("PostgreSQL is not installed")


class Postgres:
    def __init__(self):
        self._programs = find_programs()
        self._folder = Path(tempfile.mkdtemp(prefix="splk-postgres-"))  # pytest's is closed to other users
        self._run_as = {"cwd": self._folder}
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root
            nobody = pwd.getpwnam("nobody")
            os.chown(self._folder, nobody.pw_uid, nobody.pw_gid)
            self._run_as |= {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
        self._cleanup = ExitStack()
        self._port = self._cleanup.enter_context(reserved_port())  # also while the server is stopped
        options = ["--username=splk", "--auth=trust", "--encoding=UTF8", "--no-locale", "--no-sync"]
        initdb = [self._programs / "initdb", *options, "data"]
        subprocess.run(initdb, check=True, stdout=subprocess.DEVNULL, **self._run_as)
        self.start()

    def start(self):
        log_path = self._folder / "log"
        options = [f"--{setting}" for setting in (*SETTINGS, f"port={self._port}")]
        with log_path.open("ab") as log:
            command = [self._programs / "postgres", "-D", "data", *options]
            self._server = subprocess.Popen(command, stdout=log, stderr=log, **self._run_as)

        def answers():
            assert self._server.poll() is None, log_path.read_text()
            with suppress(psycopg.OperationalError):
                return self.query("SELECT 1")

        wait_for(answers)

    def stop(self):
        """At once, as in a crash: connections break, and the next start recovers from the log."""
        self._server.send_signal(signal.SIGQUIT)
        self._server.wait()

    def query(self, statement):
        address = {"host": "127.0.0.1", "port": self._port, "user": "splk", "dbname": "postgres"}
        with psycopg.connect(**address, autocommit=True) as connection:
            cursor = connection.execute(statement)
            return cursor.description and cursor.fetchall()

    def run(self, command, folder):
        """A client program's command line, such as pg_dump's, against this server."""
        program, *arguments = command.split()
        address = ["--host=127.0.0.1", f"--port={self._port}", "--username=splk"]
        subprocess.run([self._programs / program, *address, *arguments], cwd=folder, check=True)

    def new_url(self, template="template1"):
        name = f"splk_{secrets.token_hex(6)}"
        self.query(f"CREATE DATABASE {name} TEMPLATE {template}")
        return f"postgresql+psycopg://splk@127.0.0.1:{self._port}/{name}"

    def close(self):
        self.stop()
        self._cleanup.close()
        shutil.rmtree(self._folder)
