"""Prometheus metrics: of this server, and of the jobs and workers that the database knows."""

import threading
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator
from datetime import UTC, datetime, timedelta
from functools import cache, partial

import numpy as np
from prometheus_client import CollectorRegistry, Histogram, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector
from starlette.types import Scope

from app.errors import DatabaseAwayError
from app.ledger import Ledger
from app.storage.database import Database
from app.usecases.activity import Activity, read_activity

REQUEST_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60)
JOB_BUCKETS = (1, 3, 10, 30, 100, 300, 1000, 3000, 10_000)
# A job's end shows only when its transaction commits, and is timed by another machine's clock.
LATE = timedelta(minutes=10)
TOTALS: dict[str, tuple[Callable[[str, str, float], Metric], str, str]] = {
    "serving": (GaugeMetricFamily, "splk_api_processes", "API processes that are ready"),
    "requests": (GaugeMetricFamily, "splk_requests_in_progress", "Requests not answered yet"),
    "working": (GaugeMetricFamily, "splk_runners_working", "Runners that work on a request"),
    "points": (CounterMetricFamily, "splk_points_predicted", "Points predicted"),
    "cache_bytes": (GaugeMetricFamily, "splk_model_cache_bytes", "Size of the loaded models"),
    "cache_models": (GaugeMetricFamily, "splk_model_cache_models", "Loaded models"),
    "cache_hits": (CounterMetricFamily, "splk_model_cache_hits", "Requests whose model was loaded"),
    "cache_misses": (CounterMetricFamily, "splk_model_cache_misses", "Loads from the database"),
}


class Metrics:
    def __init__(self, database: Database, ledger: Ledger, silence: float) -> None:
        self.registry = CollectorRegistry()
        self.registry.register(_LedgerCollector(ledger))
        started = datetime.fromtimestamp(ledger["started"].total(), UTC)
        self.registry.register(_JobCollector(database, silence, started))
        self._series = cache(lambda *labels: ledger.series(" ".join(map(str, labels))))

    def count_request(self, scope: Scope, status: int, seconds: float) -> None:
        # Labels come from the route, not the request, so that clients cannot make new series.
        route, method = scope.get("route"), scope["method"]
        labels = (method, route.path) if route and method in route.methods else ("other", "other")
        series = self._series(*labels, status)  # a count for each bucket, and last the sum
        series[bisect_left(REQUEST_BUCKETS, seconds)] += 1
        series[-1] += seconds


class _LedgerCollector(Collector):
    """Sums over the server's processes, so that it does not matter which of them is scraped."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger

    def collect(self) -> Iterator[Metric]:
        for column, (family, name, meaning) in TOTALS.items():
            yield family(name, meaning, self._ledger[column].total())
        yield self._requests()
        yield from self._processes()

    def _requests(self) -> Metric:
        totals: dict[str, np.ndarray] = {}
        for label, series in self._ledger.all_series():
            totals[label] = totals.get(label, 0) + np.array(series)
        labels, bounds = ["method", "route", "status"], [*map(str, map(float, REQUEST_BUCKETS)), "+Inf"]
        histogram = HistogramMetricFamily("splk_request_seconds", "Time to answer a request", labels=labels)
        for label, total in totals.items():
            histogram.add_metric(label.split(), list(zip(bounds, total.cumsum(), strict=False)), total[-1])
        return histogram

    def _processes(self) -> Iterable[Metric]:
        families: dict[str, Metric] = {}
        for pid in filter(None, map(int, self._ledger["pid"].values)):
            for family in ProcessCollector(pid=partial(int, pid), registry=None).collect():
                first = families.setdefault(family.name, family)
                if first is not family and family.name != "process_start_time_seconds":
                    sample = first.samples[0]
                    first.samples[0] = sample._replace(value=sample.value + family.samples[0].value)
        return families.values()


class _JobCollector(Collector):
    """Workers serve no HTTP, so each API process reports on them from the database."""

    def __init__(self, database: Database, silence: float, since: datetime) -> None:
        self._database = database
        self._silence = silence
        self._lock = threading.Lock()
        self._since = since
        self._counted: set[str] = set()
        self._seconds = Histogram(
            "splk_job_seconds",
            "Time from a job's start to its end",
            ["status"],
            buckets=JOB_BUCKETS,
            registry=None,
        )

    def collect(self) -> Iterator[Metric]:
        activity = self._catch_up()
        yield GaugeMetricFamily("splk_database_up", "1 if the database answers", activity is not None)
        yield from self._seconds.collect()
        if activity is not None:
            yield GaugeMetricFamily("splk_queue_depth", "Jobs that wait for a worker", activity.queued)
            yield GaugeMetricFamily("splk_jobs_running", "Jobs that have started", activity.running)
            yield GaugeMetricFamily("splk_live_workers", "Workers with a recent heartbeat", activity.workers)

    def _catch_up(self) -> Activity | None:
        with self._lock:
            now = datetime.now(UTC)
            try:
                activity = read_activity(self._database, ended_since=self._since, silence=self._silence)
            except DatabaseAwayError:
                return None
            for job in activity.ended:
                if job.job_id not in self._counted:
                    self._seconds.labels(job.status).observe(job.seconds)
            self._counted = {job.job_id for job in activity.ended}
            self._since = max(self._since, now - LATE)
            return activity
