"""Real `splk` processes on loopback, for tests to talk to and to kill."""

import json
import os
import re
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from http.client import HTTPResponse

import httpx
import psutil

PATIENCE = 120  # seconds; long enough for a process that has to compile the engine first
LONG_PAUSE = 0.1  # between requests for a state that lasts, since each takes time from what is awaited


def wait_for(condition, seconds=PATIENCE, pause=0.02):
    """Poll until the condition gives something true, and return that."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"still waiting after {seconds} s"
        time.sleep(pause)
    return result


@contextmanager
def reserved_port():
    """A port that refuses connections until a server is told to bind it. Linux gives it to nobody else."""
    with socket.socket() as holder:
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind(("127.0.0.1", 0))
        port = holder.getsockname()[1]
        if not psutil.LINUX:  # elsewhere the server could not share it
            holder.close()
        yield port


def connect(client):
    """A bare connection to the client's server, for requests that it would not send."""
    return socket.create_connection((client.base_url.host, client.base_url.port), PATIENCE)


def reply_on(connection):
    response = HTTPResponse(connection)
    response.begin()
    return response.status, json.load(response)


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def environment(**settings):
    """The test's environment with exactly these SPLK_ settings."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("SPLK_")}
    return inherited | {f"SPLK_{name.upper()}": str(value) for name, value in settings.items()}


class Process:
    def __init__(self, arguments, settings, log_path, launcher=()):
        self._log_path = log_path
        with log_path.open("wb") as log:
            self.handle = psutil.Popen(
                [*launcher, sys.executable, "-m", "app", *arguments],
                env=environment(**settings),
                cwd=log_path.parent,
                stdout=log,
                stderr=subprocess.STDOUT,
            )

    @property
    def log(self):
        return self._log_path.read_text()

    def await_log(self, pattern):
        def found():
            assert self.handle.poll() is None, self.log
            return re.search(pattern, self.log)

        return wait_for(found)

    def compute_child(self):
        return self._child(lambda command: "main" in command)

    def launcher(self):
        return self._child(lambda command: any("app.launcher" in word for word in command))

    def _child(self, is_wanted):
        def find():
            with suppress(psutil.NoSuchProcess):
                living = (child for child in self.handle.children() if not is_gone(child))
                return next((child for child in living if is_wanted(child.cmdline())), None)

        return wait_for(find)

    def kill(self):
        """kill -9, of this process alone."""
        self.handle.kill()
        self.handle.wait()

    def remove(self):
        if self.handle.poll() is None:
            children = self.handle.children(recursive=True)
            self.kill()
            for child in children:
                with suppress(psutil.NoSuchProcess):
                    child.kill()


class Server(Process):
    _client = None

    @property
    def url(self):
        return self.await_log(r"Serving on (http://[\d.]+:\d+)")[1]

    @property
    def client(self):
        """Waits until the server is ready, so start every process first and talk to them afterwards."""
        if self._client is None:
            self._client = httpx.Client(base_url=self.url, timeout=PATIENCE + 10, trust_env=False)
            wait_for(lambda: self._client.get("/readyz").status_code == 200, pause=LONG_PAUSE)
        return self._client

    def remove(self):
        if self._client is not None:
            self._client.close()
        super().remove()


class Cluster:
    """Processes that share one database. Keyword arguments are settings, without their SPLK_ prefix."""

    def __init__(self, database_url, folder):
        self.database_url = database_url
        self._folder = folder
        self._processes = []

    def serve(self, *arguments, launcher=(), **settings):
        """`launcher` is a command that prepares something, then becomes the rest of its command line."""
        return self._start(Server, ["serve", "--port", "0", *arguments], settings, launcher)

    def worker(self, **settings):
        return self._start(Process, ["worker"], settings)

    def running(self):
        return [process for process in self._processes if process.handle.poll() is None]

    def close(self):
        for process in self._processes:
            process.remove()
            print(process.log)  # pytest shows it if a test failed

    def _start(self, kind, arguments, settings, launcher=()):
        log_path = self._folder / f"{arguments[0]}-{len(self._processes)}.log"
        settings = {"database_url": self.database_url, **settings}
        self._processes.append(kind(arguments, settings, log_path, launcher))
        return self._processes[-1]
