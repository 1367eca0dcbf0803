"""Prometheus metrics: of this API process, and of the jobs and workers that the database knows."""

import threading
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from functools import cache

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector
from starlette.types import Scope

from app.api.capacity import Quota
from app.errors import DatabaseAwayError
from app.storage.database import Database
from app.usecases.activity import Activity, read_activity
from app.usecases.serving import ModelCache

REQUEST_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60)
JOB_BUCKETS = (1, 3, 10, 30, 100, 300, 1000, 3000, 10_000)
# A job's end shows only when its transaction commits, and is timed by another machine's clock.
LATE = timedelta(minutes=10)


class Metrics:
    def __init__(self, database: Database, models: ModelCache, requests: Quota, silence: float) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        registry.register(_CacheCollector(models))
        registry.register(_JobCollector(database, silence))
        self.points = Counter("splk_points_predicted", "Points predicted", registry=registry)
        in_hand = Gauge("splk_requests_in_progress", "Requests not answered yet", registry=registry)
        in_hand.set_function(lambda: requests.used)
        seconds = Histogram(
            "splk_request_seconds",
            "Time to answer a request",
            ["method", "route", "status"],
            buckets=REQUEST_BUCKETS,
            registry=registry,
        )
        self._series = cache(seconds.labels)

    def count_request(self, scope: Scope, status: int, seconds: float) -> None:
        # Labels come from the route, not the request, so that clients cannot make new series.
        route, method = scope.get("route"), scope["method"]
        labels = (method, route.path) if route and method in route.methods else ("other", "other")
        self._series(*labels, status).observe(seconds)


class _CacheCollector(Collector):
    def __init__(self, models: ModelCache) -> None:
        self._models = models

    def collect(self) -> Iterator[Metric]:
        usage = self._models.usage()
        yield GaugeMetricFamily("splk_model_cache_bytes", "Size of the loaded models", usage.nbytes)
        yield GaugeMetricFamily("splk_model_cache_models", "Loaded models", usage.models)
        yield CounterMetricFamily("splk_model_cache_hits", "Requests whose model was loaded", usage.hits)
        yield CounterMetricFamily("splk_model_cache_misses", "Loads from the database", usage.misses)


class _JobCollector(Collector):
    """Workers serve no HTTP, so each API process reports on them from the database."""

    def __init__(self, database: Database, silence: float) -> None:
        self._database = database
        self._silence = silence
        self._lock = threading.Lock()
        self._since = datetime.now(UTC)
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
