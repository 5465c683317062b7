"""Prometheus metrics: this process's requests, and the whole service's jobs and models."""

from collections.abc import Iterator

from prometheus_client import CollectorRegistry, Counter, Histogram, Metric, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.registry import Collector

from app.api.model_cache import ModelCache
from app.api.turns import Lines
from worker import Jobs, Unavailable

METHODS = ("GET", "HEAD", "POST", "DELETE")  # a client may make up others without end
REQUEST_BUCKETS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5, 30, 120)


class Exporter:
    def __init__(self, jobs: Jobs, models: ModelCache, batches: Lines) -> None:
        self._registry = CollectorRegistry()
        self._registry.register(_JobCollector(jobs))
        self._registry.register(_BatchCollector(models, batches))
        self._requests = Counter(
            "stationfill_http_requests",
            "Requests answered by this process.",
            ["method", "route", "status"],
            registry=self._registry,
        )
        self._durations = Histogram(
            "stationfill_http_request_duration_seconds",
            "Time to the last byte of the answer.",
            ["method", "route"],
            buckets=REQUEST_BUCKETS,
            registry=self._registry,
        )

    def count_request(self, method: str, route: str, status: int, seconds: float) -> None:
        method = method if method in METHODS else "other"
        self._requests.labels(method, route, status).inc()
        self._durations.labels(method, route).observe(seconds)

    def render(self) -> bytes:
        return generate_latest(self._registry)


class _JobCollector(Collector):
    def __init__(self, jobs: Jobs) -> None:
        self._jobs = jobs

    def collect(self) -> Iterator[Metric]:
        yield _gauge("queue_up", "Whether Redis takes writes.", self._jobs.health().queue)
        try:
            now = self._jobs.metrics()
        except Unavailable:
            now = None
        yield _gauge("database_up", "Whether the database answers.", now is not None)
        if now is None:
            return
        yield _gauge("jobs_queued", "Jobs that wait for a worker.", now.queued)
        yield _gauge("jobs_running", "Jobs that have started.", now.running)
        yield _gauge(
            "oldest_wait_seconds", "Age of the oldest queued job.", now.oldest_wait_seconds
        )
        yield _gauge("workers", "Live workers, on all hosts.", now.workers)
        yield _gauge("models", "Stored models, of all keys.", now.models)
        yield _gauge("model_bytes", "The size of all stored models.", now.model_bytes)
        yield _gauge("oldest_model_seconds", "Age of the oldest fit.", now.oldest_model_seconds)
        ended = CounterMetricFamily("stationfill_jobs", "Jobs that ended.", labels=["status"])
        durations = HistogramMetricFamily(
            "stationfill_job_duration_seconds", "Time from submission to end.", labels=["status"]
        )
        for status, outcome in now.outcomes.items():
            ended.add_metric([status.value], outcome.jobs)
            buckets = [
                (str(bound).replace("inf", "+Inf"), count) for bound, count in outcome.buckets
            ]
            durations.add_metric([status.value], buckets, outcome.seconds)
        yield from (ended, durations)


class _BatchCollector(Collector):
    def __init__(self, models: ModelCache, batches: Lines) -> None:
        self._models = models
        self._batches = batches

    def collect(self) -> Iterator[Metric]:
        yield _gauge("batches_admitted", "Batches that wait or run here.", self._batches.count)
        yield _gauge("model_cache_bytes", "Models held by this process.", self._models.size)
        yield CounterMetricFamily(
            "stationfill_model_loads", "Models read from the database.", self._models.loads
        )


def _gauge(name: str, description: str, value: float) -> Metric:
    return GaugeMetricFamily(f"stationfill_{name}", description, value)
