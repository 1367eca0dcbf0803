"""A service on loopback for benchmarks to call."""

import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from http.client import HTTPConnection
from pathlib import Path

import orjson

START_SECONDS = 300


class Service:
    """One kept-alive connection of the standard library's client, whose own cost hides little."""

    def __init__(self, connection: HTTPConnection, pid: int) -> None:
        self.url = f"http://{connection.host}:{connection.port}"
        self.pid = pid
        self._connection = connection

    def call(self, path: str, body: bytes | None = None) -> bytes:
        self._connection.request("GET" if body is None else "POST", path, body)
        response = self._connection.getresponse()
        content = response.read()
        if response.status >= 300:
            raise ConnectionError(f"{path} gave {response.status}: {content.decode()}")
        return content

    def train(self, table: bytes) -> str:
        self._connection.close()  # it may have timed out while the library was fitting
        model = orjson.loads(self.call("/models?wait=3600", table))
        if model["status"] != "succeeded":
            raise RuntimeError(f"Training ended as {model['status']}: {model['error']}")
        return f"/models/{model['id']}"

    def await_ready(self) -> None:
        deadline = time.monotonic() + START_SECONDS
        while time.monotonic() < deadline:
            with suppress(ConnectionError):
                self.call("/readyz")
                return
            self._connection.close()
            time.sleep(0.2)
        raise TimeoutError(f"The service was not ready after {START_SECONDS} s.")


@contextmanager
def running_service(**settings: object) -> Iterator[Service]:
    """With the default settings but these, on SQLite in a temporary folder, logging each request to a file."""
    given = {f"SPLK_{name.upper()}": str(value) for name, value in settings.items()}
    with _running([sys.executable, "-m", "app", "serve"], given) as service:
        yield service


@contextmanager
def running_empty_route(processes: int) -> Iterator[Service]:
    """The most that FastAPI can do: uvicorn with its fastest loop and parser, and no log of requests."""
    options = ["--workers", str(processes), "--no-access-log", "--app-dir", str(Path(__file__).parent)]
    with _running([sys.executable, "-m", "uvicorn", "empty_route:application", *options], {}) as service:
        time.sleep(processes - 1)  # for the other processes to start
        yield service


@contextmanager
def _running(command: list[str], settings: dict[str, str]) -> Iterator[Service]:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    environment = {
        name: value for name, value in os.environ.items() if not name.startswith("SPLK_")
    } | settings
    with (
        tempfile.TemporaryDirectory() as folder,
        tempfile.TemporaryFile() as log,
        subprocess.Popen([*command, "--port", str(port)], cwd=folder, env=environment, stderr=log) as server,
        closing(HTTPConnection("127.0.0.1", port)) as connection,
    ):
        try:
            service = Service(connection, server.pid)
            service.await_ready()
            yield service
        finally:
            server.terminate()
