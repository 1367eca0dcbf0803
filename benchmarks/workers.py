"""What a second worker gains: one job of the classic method on one one-core worker, then on two.

    python -m benchmarks.workers DATA_FOLDER [--data protein] [--database URL]

The folder holds NAME_train.csv.gz, with a header and the target last. The API and the workers are separate
processes that share only the database: one that no other worker uses, or else SQLite in a temporary folder.
The exit status is 1 if the gain misses its target or the models differ.
"""

import argparse
import os
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlencode

import orjson

from benchmarks.service import Service
from splk.columns import training_data

OPTIONS = {"method": "classic", "slabs": 30, "kappa": 4, "q": 2.2}
TARGET = 1.6
SETTLE_SECONDS = 7  # for a new worker's compute process to load the engine


@contextmanager
def running(database_url: str, *arguments: str) -> Iterator[int]:
    environment = {name: value for name, value in os.environ.items() if not name.startswith("SPLK_")}
    environment |= {"SPLK_DATABASE_URL": database_url, "SPLK_WORKER_CORES": "1", "SPLK_LOG_LEVEL": "warning"}
    with subprocess.Popen([sys.executable, "-m", "app", *arguments], env=environment) as process:
        try:
            yield process.pid
        finally:
            process.terminate()


def measure(service: Service, workers: int, table: bytes, points: bytes) -> tuple[float, bytes]:
    """The seconds from upload to trained model, and that model's predictions."""
    if (found := orjson.loads(service.call("/readyz"))["workers"]) != workers:
        raise RuntimeError(f"The database has {found} live workers where {workers} were started.")
    started = time.perf_counter()
    query = urlencode({"options": orjson.dumps(OPTIONS), "wait": 3600})
    model = orjson.loads(service.call(f"/models?{query}", table))
    seconds = time.perf_counter() - started
    answer = orjson.loads(service.call(f"/models/{model['id']}/predict", points))
    return seconds, orjson.dumps([answer["mean"], answer["variance"]])


def compare(database_url: str, repeats: int, table: bytes, points: bytes) -> bool:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    alone, together = [], []
    with ExitStack() as cleanup:
        pid = cleanup.enter_context(running(database_url, "serve", "--no-worker", "--port", str(port)))
        service = Service(cleanup.enter_context(closing(HTTPConnection("127.0.0.1", port))), pid)
        service.await_ready()
        cleanup.enter_context(running(database_url, "worker"))
        time.sleep(SETTLE_SECONDS)
        # One and two take turns, so that a slow spell of the machine falls on both alike.
        for _ in range(repeats):
            alone.append(measure(service, 1, table, points))
            with running(database_url, "worker"):
                time.sleep(SETTLE_SECONDS)
                together.append(measure(service, 2, table, points))
            print(f"one worker {alone[-1][0]:.1f} s, two {together[-1][0]:.1f} s", flush=True)
    one, two = (statistics.median(seconds for seconds, _ in runs) for runs in (alone, together))
    answers = {answer for _, answer in alone + together}
    met = one / two >= TARGET and len(answers) == 1
    print(
        f"{'met   ' if met else 'MISSED'} medians {one:.1f} s and {two:.1f} s, ratio {one / two:.2f} "
        f"(at least {TARGET}); predictions {'identical' if len(answers) == 1 else 'DIFFER'}"
    )
    return met


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--data", default="protein", help="the data set's name (default: %(default)s)")
    parser.add_argument("--database", help="as in SPLK_DATABASE_URL; the trained models stay in it")
    parser.add_argument("--repeats", type=int, default=3, help="timed trainings (default: %(default)s)")
    arguments = parser.parse_args()
    path = arguments.folder / f"{arguments.data}_train.csv.gz"
    if not path.is_file():
        parser.error(f"there is no file {path}")
    table, points = path.read_bytes(), orjson.dumps({"X": training_data(path).X[::10].tolist()})
    with tempfile.TemporaryDirectory() as folder:
        database_url = arguments.database or f"sqlite:///{folder}/splk.db"
        met = compare(database_url, arguments.repeats, table, points)
    return 0 if met else 1


if __name__ == "__main__":
    raise SystemExit(main())
