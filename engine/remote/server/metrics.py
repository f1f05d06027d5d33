"""What Prometheus reads. Several workers add their counts up through files in one folder."""

import os
from collections.abc import Collection, Iterator
from time import perf_counter

from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.multiprocess import MultiProcessCollector
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from engine.health.info import Info

SHARED_FOLDER = "PROMETHEUS_MULTIPROC_DIR"
"""The variable that names it, which the library reads when it is imported."""
MEDIA_TYPE = "text/plain; version=0.0.4"

_SECONDS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5)


class Metrics:
    def __init__(self) -> None:
        self._own = own = CollectorRegistry()

        def counter(name: str, meaning: str, *labels: str) -> Counter:
            return Counter(f"tiersearch_{name}", meaning, labels, registry=own)

        self.requests = counter("requests", "Requests answered.", "path", "status")
        self.searches = counter("searches", "Calls of /search, by the tier that answered.", "tier")
        self.reported = counter("reported_queries", "Queries that clients reported.")
        self._mismatches = counter("mismatches", "Answers of this Tier 1 that failed a check.")
        self._mismatches_seen = 0
        self.seconds = Histogram(
            "tiersearch_request_seconds",
            "Time to answer.",
            ["path"],
            registry=own,
            buckets=_SECONDS,
        )

    def note_mismatches(self, so_far: int) -> None:
        self._mismatches.inc(max(so_far - self._mismatches_seen, 0))
        self._mismatches_seen = so_far

    def text(self, info: Info) -> bytes:
        counts = self._own
        if SHARED_FOLDER in os.environ:
            counts = CollectorRegistry()
            MultiProcessCollector(counts)  # type: ignore[no-untyped-call]
        return generate_latest(counts) + generate_latest(_Gauges(info))


class _Gauges:
    def __init__(self, info: Info) -> None:
        self._info = info

    def collect(self) -> Iterator[GaugeMetricFamily]:
        documents = GaugeMetricFamily("tiersearch_documents", "Documents held.", labels=["tier"])
        for number, tier in self._info.tiers.items():
            documents.add_metric([str(number)], tier.documents)
        yield documents
        usable = self._info.tier1_fault is None
        yield GaugeMetricFamily("tiersearch_tier1_usable", "1 unless Tier 1 is damaged.", usable)


class Measured:
    """Counts and times every request. Unknown paths share a label, so that labels stay few."""

    def __init__(self, app: ASGIApp, metrics: Metrics, paths: Collection[str]) -> None:
        self._app, self._metrics, self._paths = app, metrics, paths

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        started = perf_counter()

        async def counting(message: Message) -> None:
            if message["type"] == "http.response.start":
                path = scope["path"] if scope["path"] in self._paths else "other"
                self._metrics.requests.labels(path, message["status"]).inc()
                self._metrics.seconds.labels(path).observe(perf_counter() - started)
            await send(message)

        await self._app(scope, receive, counting)
