"""How many tiny models the service trains in a second, and what a second worker gains on one large job.

    python -m benchmarks.workers [DATA_FOLDER] [--data protein] [--map SIDE] [--database URL]

With no folder, tiny models go to one `splk serve` on SQLite, beside the library fitting the same rows on one core.

The folder holds NAME_train.csv.gz, with a header and the target last. The large job trains it by the classic
method, or maps it, on one one-core worker and then on two. The API and the workers are separate
processes that share only the database: one that no other worker uses, or else SQLite in a temporary folder.

The exit status is 1 if a figure misses its target or the results differ.
"""

import argparse
import hashlib
import os
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import cache, partial
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlencode

import numpy as np
import orjson

import splk_core
from benchmarks.service import Service, running_service
from splk.columns import training_data

OPTIONS = {"method": "classic", "slabs": 30, "kappa": 4, "q": 2.2}
TRAINING_TARGET, MAP_TARGET = 1.6, 1.7
TINY_MODELS = 60
TINY_TARGET = 10  # models a second, posted together
SETTLE_SECONDS = 7  # for a new worker's compute process to load the engine


def tiny_rows(seed: int) -> tuple[np.ndarray, np.ndarray]:
    random = np.random.default_rng(seed)
    X = random.uniform(0, 5, (random.integers(20, 101), 2))
    return X, np.sin(X[:, 0]) + np.cos(X[:, 1]) + random.normal(0, 0.1, len(X))


def train_tiny(service: Service, bodies: list[bytes], query: str) -> float:
    """Models a second, from the first upload until every model is seen trained."""
    started = time.perf_counter()
    for job_id in [orjson.loads(service.call(f"/models{query}", body))["job_id"] for body in bodies]:
        while not (job := orjson.loads(service.call(f"/jobs/{job_id}")))["finished_at"]:
            time.sleep(0.05)
        if job["status"] != "succeeded":
            raise RuntimeError(f"Training ended as {job['status']}: {job['error']}")
    return len(bodies) / (time.perf_counter() - started)


def compare_tiny() -> bool:
    tables = [tiny_rows(seed) for seed in range(TINY_MODELS)]
    splk_core.warm_up()
    started = time.perf_counter()
    for X, y in tables:
        splk_core.fit(X, y, cores=1)
    library = len(tables) / (time.perf_counter() - started)
    bodies = [orjson.dumps({"X": X.tolist(), "y": y.tolist()}) for X, y in tables]
    with running_service() as service:
        rates = {
            "one after another": train_tiny(service, bodies, "?wait=60"),
            "together, first burst": train_tiny(service, bodies, ""),  # It starts the express lane.
            "together, next burst": train_tiny(service, bodies, ""),
        }
    print(f"{TINY_MODELS} models of 20 to 100 rows; the library fits {library:.1f} a second on one core")
    for manner, rate in rates.items():
        print(f"       {manner}: {rate:.1f} a second, {rate / library:.2f} times the library")
    met = rates["together, first burst"] >= TINY_TARGET
    print(f"{'met   ' if met else 'MISSED'} at least {TINY_TARGET} a second together", flush=True)
    return met


@contextmanager
def running(database_url: str, *arguments: str) -> Iterator[int]:
    environment = {name: value for name, value in os.environ.items() if not name.startswith("SPLK_")}
    environment |= {"SPLK_DATABASE_URL": database_url, "SPLK_WORKER_CORES": "1", "SPLK_LOG_LEVEL": "warning"}
    with subprocess.Popen([sys.executable, "-m", "app", *arguments], env=environment) as process:
        try:
            yield process.pid
        finally:
            process.terminate()


Job = Callable[[Service], tuple[float, bytes]]  # gives its seconds, and what must be the same on every run


def train_large(table: bytes, points: bytes, service: Service) -> tuple[float, bytes]:
    """From upload to trained model."""
    started = time.perf_counter()
    query = urlencode({"options": orjson.dumps(OPTIONS), "wait": 3600})
    model = orjson.loads(service.call(f"/models?{query}", table))
    seconds = time.perf_counter() - started
    answer = orjson.loads(service.call(f"/models/{model['id']}/predict", points))
    return seconds, orjson.dumps([answer["mean"], answer["variance"]])


def make_map(model: Callable[[Service], str], side: int, service: Service) -> tuple[float, bytes]:
    """From the request to a stored GeoTIFF of the data's extent."""
    version = orjson.loads(service.call(f"{model(service)}/versions/1"))
    axes = {name: [*version["data"]["ranges"][name], side] for name in version["features"]}
    started = time.perf_counter()
    made = orjson.loads(service.call(f"{model(service)}/maps?wait=3600", orjson.dumps({"axes": axes})))
    seconds = time.perf_counter() - started
    return seconds, hashlib.sha256(service.call(f"/maps/{made['id']}/file")).digest()


def measure(service: Service, workers: int, job: Job) -> tuple[float, bytes]:
    if (found := orjson.loads(service.call("/readyz"))["workers"]) != workers:
        raise RuntimeError(f"The database has {found} live workers where {workers} were started.")
    return job(service)


def compare(database_url: str, repeats: int, job: Job, target: float) -> bool:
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
            alone.append(measure(service, 1, job))
            with running(database_url, "worker"):
                time.sleep(SETTLE_SECONDS)
                together.append(measure(service, 2, job))
            print(f"one worker {alone[-1][0]:.1f} s, two {together[-1][0]:.1f} s", flush=True)
    one, two = (statistics.median(seconds for seconds, _ in runs) for runs in (alone, together))
    answers = {answer for _, answer in alone + together}
    met = one / two >= target and len(answers) == 1
    print(
        f"{'met   ' if met else 'MISSED'} medians {one:.1f} s and {two:.1f} s, ratio {one / two:.2f} "
        f"(at least {target}); results {'identical' if len(answers) == 1 else 'DIFFER'}"
    )
    return met


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--data", default="protein", help="the data set's name (default: %(default)s)")
    parser.add_argument("--database", help="as in SPLK_DATABASE_URL; the trained models stay in it")
    parser.add_argument("--repeats", type=int, default=3, help="timed trainings (default: %(default)s)")
    parser.add_argument("--map", type=int, metavar="SIDE", help="time a map of so many nodes a side")
    arguments = parser.parse_args()
    if arguments.folder is None:
        return 0 if compare_tiny() else 1
    path = arguments.folder / f"{arguments.data}_train.csv.gz"
    if not path.is_file():
        parser.error(f"there is no file {path}")
    table = path.read_bytes()
    if arguments.map:
        job, target = (
            partial(make_map, cache(lambda service: service.train(table)), arguments.map),
            MAP_TARGET,
        )
    else:
        points = orjson.dumps({"X": training_data(path).X[::10].tolist()})
        job, target = partial(train_large, table, points), TRAINING_TARGET
    with tempfile.TemporaryDirectory() as folder:
        database_url = arguments.database or f"sqlite:///{folder}/splk.db"
        return 0 if compare(database_url, arguments.repeats, job, target) else 1


if __name__ == "__main__":
    raise SystemExit(main())
