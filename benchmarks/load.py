"""One-point predictions from many connections: beside an empty FastAPI route, then while the model is retrained.

    python -m benchmarks.load TABLE [--seconds 60] [--connections 64] [--processes N]

Needs wrk. The service runs on loopback, on SQLite in a temporary folder. The exit status is 1 if any request
or job fails, if the server's memory is not flat, or if it answers under 60% as many requests as the empty route.
"""

import argparse
import os
import shutil
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import orjson

from benchmarks.service import Service, running_empty_route, running_service
from splk.columns import training_data

POINTS = 1000
ROUNDS, ROUND_SECONDS = 3, 3
LEAST_SHARE = 0.6
MOST_GROWTH = 1.05
MIB = 2**20
SCRIPT = """
local requests, sent = {}, 0
function init(arguments)
  for body in io.lines(arguments[1]) do requests[#requests + 1] = wrk.format("POST", nil, nil, body) end
end
function request()
  sent = sent + 1
  return requests[1 + sent % #requests]
end
function done(summary, latency)
  local e = summary.errors
  print(summary.requests, summary.duration, latency:percentile(50), latency:percentile(99),
        e.connect + e.read + e.write + e.status + e.timeout)
end
"""


@dataclass(frozen=True)
class Moment:
    memory: int  # resident in the API processes, less their caches of models, which have a bound of their own
    cached: int
    training: bool


@dataclass(frozen=True)
class Report:
    requests: float
    rate: float
    p50_ms: float
    p99_ms: float
    errors: float


def load(
    url: str, X: np.ndarray, seconds: int, connections: int, watch: Callable[[], None] | None = None
) -> Report:
    with tempfile.TemporaryDirectory() as folder:
        script, bodies = Path(folder, "load.lua"), Path(folder, "bodies")
        script.write_text(SCRIPT)
        bodies.write_bytes(b"\n".join(orjson.dumps({"X": [point]}) for point in X.tolist()))
        options = ["-t1", f"-c{connections}", f"-d{seconds}s", "--timeout", "10s", "--script", str(script)]
        with subprocess.Popen(
            ["wrk", *options, url, "--", str(bodies)], stdout=subprocess.PIPE, text=True
        ) as wrk:
            while watch and wrk.poll() is None:
                watch()
                time.sleep(0.5)
            requests, microseconds, p50, p99, errors = map(
                float, wrk.communicate()[0].splitlines()[-1].split()
            )
    return Report(requests, requests / microseconds * 1e6, p50 / 1e3, p99 / 1e3, errors)


def observe(service: Service, model: str) -> Moment:
    """Also keeps a job waiting, so that the worker is never idle."""
    lines = service.call("/metrics").decode().splitlines()
    metrics = {
        name: float(value) for name, _, value in (line.rpartition(" ") for line in lines if line[0] != "#")
    }
    if metrics["splk_queue_depth"] + metrics["splk_jobs_running"] < 2:
        service.call(f"{model}/versions", b'{"options": {}}')
    resident, cached = int(metrics["process_resident_memory_bytes"]), int(metrics["splk_model_cache_bytes"])
    return Moment(resident - cached, cached, metrics["splk_jobs_running"] > 0)


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("table", type=Path, help="training data, with the target last")
    parser.add_argument("--seconds", type=int, default=60)
    parser.add_argument("--connections", type=int, default=64)
    parser.add_argument("--processes", type=int, default=os.cpu_count(), help="of each of the two servers")
    arguments = parser.parse_args()
    if not shutil.which("wrk"):
        parser.error("wrk is not installed")
    X = training_data(arguments.table).X
    random = np.random.default_rng(0)
    points = random.choice(X, POINTS) + random.normal(0, 0.01, (POINTS, X.shape[1])) * X.std(axis=0)
    moments: list[Moment] = []
    with running_service(api_processes=arguments.processes) as service:
        model = service.train(arguments.table.read_bytes())
        ask = partial(load, X=points, connections=arguments.connections)
        url = f"{service.url}{model}/predict"
        with running_empty_route(arguments.processes) as empty:
            rounds = [[ask(own, seconds=ROUND_SECONDS) for own in (url, empty.url)] for _ in range(ROUNDS)]
        idle, bare = (
            sorted(reports, key=lambda own: own.rate)[ROUNDS // 2] for reports in zip(*rounds, strict=True)
        )
        busy = ask(url, seconds=arguments.seconds, watch=lambda: moments.append(observe(service, model)))
        statuses = [job["status"] for job in orjson.loads(service.call("/jobs?limit=1000"))["items"][:-1]]

    for name, report in {"empty route": bare, "points": idle, "retraining": busy}.items():
        print(
            f"{name:<12}{report.rate:,.0f} requests a second, {report.rate / bare.rate:.0%} of the empty route; "
            f"p50 {report.p50_ms:.1f} ms, p99 {report.p99_ms:.1f} ms; "
            f"{report.errors:.0f} errors in {report.requests:,.0f}"
        )
    quarters = [np.median(part) / MIB for part in np.array_split([moment.memory for moment in moments], 4)]
    print(
        f"training    {statuses.count('succeeded')} jobs succeeded, {statuses.count('failed')} failed; "
        f"one ran for {statistics.mean(moment.training for moment in moments):.0%} of the time"
    )
    print(
        f"memory      {', '.join(f'{quarter:.0f}' for quarter in quarters)} MiB by quarter, "
        f"besides {moments[-1].cached / MIB:.0f} MiB of cached models at the end"
    )
    # The first quarter is for threads and connections to start.
    failed = idle.errors + busy.errors > 0 or "failed" in statuses
    return int(failed or quarters[-1] > MOST_GROWTH * quarters[1] or idle.rate < LEAST_SHARE * bare.rate)


if __name__ == "__main__":
    raise SystemExit(main())
