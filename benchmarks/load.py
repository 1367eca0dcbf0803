"""One-point predictions from many connections, while the same model is retrained again and again.

    python -m benchmarks.load TABLE [--seconds 60] [--connections 64]

Needs wrk. The service runs on loopback, on SQLite in a temporary folder. The exit status is 1 if any request
or job fails, or if the server's memory is not flat.
"""

import argparse
import shutil
import statistics
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import orjson
import psutil

from benchmarks.service import Service, running_service
from splk.columns import training_data

POINTS = 1000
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
    memory: int  # resident in the server, less its cache of models, which has a bound of its own
    cached: int
    training: bool


def load(
    service: Service, model: str, X: np.ndarray, seconds: int, connections: int
) -> tuple[str, list[Moment]]:
    """wrk's report, and what the server was doing meanwhile."""
    with tempfile.TemporaryDirectory() as folder:
        script, bodies = Path(folder, "load.lua"), Path(folder, "bodies")
        script.write_text(SCRIPT)
        bodies.write_bytes(b"\n".join(orjson.dumps({"X": [point]}) for point in X.tolist()))
        options = ["-t1", f"-c{connections}", f"-d{seconds}s", "--timeout", "10s", "--script", str(script)]
        command = ["wrk", *options, f"{service.url}{model}/predict", "--", str(bodies)]
        moments = []
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as wrk:
            while wrk.poll() is None:
                moments.append(observe(service, model))
                time.sleep(0.5)
            return wrk.communicate()[0], moments


def observe(service: Service, model: str) -> Moment:
    """Also keeps a job waiting, so that the worker is never idle."""
    lines = service.call("/metrics").decode().splitlines()
    metrics = {
        name: float(value) for name, _, value in (line.rpartition(" ") for line in lines if line[0] != "#")
    }
    if metrics["splk_queue_depth"] + metrics["splk_jobs_running"] < 2:
        service.call(f"{model}/versions", b'{"options": {}}')
    resident, cached = psutil.Process(service.pid).memory_info().rss, int(metrics["splk_model_cache_bytes"])
    return Moment(resident - cached, cached, metrics["splk_jobs_running"] > 0)


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("table", type=Path, help="training data, with the target last")
    parser.add_argument("--seconds", type=int, default=60)
    parser.add_argument("--connections", type=int, default=64)
    arguments = parser.parse_args()
    if not shutil.which("wrk"):
        parser.error("wrk is not installed")
    X = training_data(arguments.table).X
    random = np.random.default_rng(0)
    points = random.choice(X, POINTS) + random.normal(0, 0.01, (POINTS, X.shape[1])) * X.std(axis=0)
    with running_service() as service:
        model = service.train(arguments.table.read_bytes())
        report, moments = load(service, model, points, arguments.seconds, arguments.connections)
        statuses = [job["status"] for job in orjson.loads(service.call("/jobs?limit=1000"))["items"][:-1]]

    requests, microseconds, p50, p99, errors = map(float, report.splitlines()[-1].split())
    quarters = [np.median(part) / MIB for part in np.array_split([moment.memory for moment in moments], 4)]
    print(f"throughput  {requests / microseconds * 1e6:,.0f} requests a second")
    print(f"latency     p50 {p50 / 1e3:.1f} ms, p99 {p99 / 1e3:.1f} ms")
    print(f"errors      {errors:.0f} of {requests:,.0f}")
    print(
        f"training    {statuses.count('succeeded')} jobs succeeded, {statuses.count('failed')} failed; "
        f"one ran for {statistics.mean(moment.training for moment in moments):.0%} of the time"
    )
    print(
        f"memory      {', '.join(f'{quarter:.0f}' for quarter in quarters)} MiB by quarter, "
        f"besides {moments[-1].cached / MIB:.0f} MiB of cached models at the end"
    )
    # The first quarter is for threads and connections to start.
    return int(errors > 0 or "failed" in statuses or quarters[-1] > MOST_GROWTH * quarters[1])


if __name__ == "__main__":
    raise SystemExit(main())
