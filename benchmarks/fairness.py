"""How long one point takes beside requests that are small in bytes and large in cost.

    python -m benchmarks.fairness [--seconds 4]

Each kind is sent again and again over eight connections, while another asks for a point on another model. The exit
status is 1 if in JSON it takes over five times as long as on the idle server, or if work goes on a second after its
clients have gone.
"""

import argparse
import gzip
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http.client import HTTPConnection, HTTPException

import numpy as np
import orjson
import psutil

from benchmarks.service import Service, running_service

CONNECTIONS = 8
LISTED = 100
POINT, TABLE = b'{"X": [[0.5, 0.5]]}', b"x0,x1\n0.5,0.5\n"
PAUSE_SECONDS = 0.005
MOST_SLOWING = 5


def train(service: Service, rows: int, **options: object) -> str:
    random = np.random.default_rng(0)
    X = random.random((rows, 2))
    y = np.sin(9 * X).sum(axis=1) + random.normal(0, 0.1, rows)
    return service.train(orjson.dumps({"X": X.tolist(), "y": y.tolist(), "options": options}))


def costly_requests(quick: str, slow: str) -> dict[str, tuple[str, bytes | None]]:
    dates = (
        b",".join(b"c%d" % column for column in range(2000)) + (b"\n" + b",".join([b"30/04/2020"] * 2000)) * 5
    )
    return {
        "grids of 200 x 200, neighbors=200": (
            f"{slow}/grid",
            orjson.dumps({"axes": {"x0": [0, 1, 200], "x1": [0, 1, 200]}}),
        ),
        "tables of 2,000 date columns": ("/columns", dates),
        "2 million gzipped points, as CSV": (
            f"{quick}/predict?format=csv",
            gzip.compress(b"x0,x1\n" + b"0.5,0.5\n" * 2_000_000),
        ),
        f"lists of {LISTED} models": ("/models?limit=1000", None),
        "looks at one model": (quick, None),
        "100 points": (f"{quick}/predict", orjson.dumps({"X": [[0.5, 0.5]] * 100})),
        "1,000 points": (f"{quick}/predict", orjson.dumps({"X": [[0.5, 0.5]] * 1000})),
        "20 points, neighbors=200": (f"{slow}/predict", orjson.dumps({"X": [[0.5, 0.5]] * 20})),
    }


@contextmanager
def sending(service: Service, path: str, body: bytes | None) -> Iterator[None]:
    """The clients hang up when the block ends."""
    connections = [HTTPConnection(service.url.removeprefix("http://")) for _ in range(CONNECTIONS)]

    def repeat(connection: HTTPConnection) -> None:
        with suppress(OSError, HTTPException):
            while True:
                connection.request("POST" if body else "GET", path, body)
                reply = connection.getresponse()
                while reply.read(2**20):
                    pass

    for connection in connections:
        connection.connect()
        connection.auto_open = False
        threading.Thread(target=repeat, args=(connection,), daemon=True).start()
    yield
    for connection in connections:
        with suppress(OSError, AttributeError):
            connection.sock.shutdown(socket.SHUT_RDWR)


def point_times(service: Service, model: str, seconds: float, body: bytes = POINT) -> np.ndarray:
    times, end = [], time.monotonic() + seconds
    while time.monotonic() < end:
        started = time.perf_counter()
        service.call(f"{model}/predict", body)
        times.append(time.perf_counter() - started)
        time.sleep(PAUSE_SECONDS)
    return 1000 * np.percentile(times, [50, 95])


def cores_in_use(service: Service, seconds: float = 0.3) -> float:
    family = [psutil.Process(service.pid), *psutil.Process(service.pid).children(recursive=True)]
    before = sum(sum(process.cpu_times()[:2]) for process in family)
    time.sleep(seconds)
    return (sum(sum(process.cpu_times()[:2]) for process in family) - before) / seconds


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--seconds", type=float, default=4)
    parser.add_argument("--only", default="", metavar="WORD", help="only the kinds whose name has it")
    arguments, fair = parser.parse_args(), True
    seconds = arguments.seconds
    with running_service() as service:
        quick, slow = train(service, 5000), train(service, 2000, neighbors=200)
        file = service.call(f"{train(service, 20)}/versions/1/artifact")
        for _ in range(LISTED - 3):
            service.call("/models/import", file)
        idle, idle_table = (point_times(service, quick, seconds, body) for body in (POINT, TABLE))
        print(
            "| beside | median | 95th percentile | median as CSV | cores in use 1 s after the clients go |"
            "\n|---|---|---|---|---|"
        )
        print(f"| nothing | {idle[0]:.2f} ms | {idle[1]:.2f} ms | {idle_table[0]:.2f} ms | |")
        for name, (path, body) in costly_requests(quick, slow).items():
            if arguments.only not in name:
                continue
            with sending(service, path, body):
                ratios = point_times(service, quick, seconds) / idle
                table = point_times(service, quick, seconds / 2, TABLE)[0] / idle_table[0]
            time.sleep(1)
            cores = cores_in_use(service)
            print(
                f"| {name} | {ratios[0]:.1f} times | {ratios[1]:.1f} times | {table:.1f} times | {cores:.2f} |"
            )
            fair &= ratios[0] <= MOST_SLOWING and cores < 0.25
    return int(not fair)


if __name__ == "__main__":
    raise SystemExit(main())
