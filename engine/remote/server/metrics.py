"""Counts requests and searches, and writes the reply of `/metrics` for Prometheus.

Each worker counts in a row of its own, in memory that all of them share and that has no name on
disk. So counting cannot fail, and a worker that replaces another goes on from its counts.
"""

import threading
from bisect import bisect_left
from collections.abc import Iterator, MutableSequence, Sequence
from http import HTTPStatus
from itertools import accumulate, product

from prometheus_client import Metric, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily

Row = MutableSequence[float]

MEDIA_TYPE = "text/plain; version=0.0.4"
CALLER_LEFT = 499
"""The status that is counted when a caller leaves before its reply, as nginx logs it."""

_STATUSES = (*map(int, HTTPStatus), CALLER_LEFT)
_SECONDS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1.0, 5.0)
_BUCKETS = (*map(str, _SECONDS), "+Inf")
_COUNTERS = {
    "reported_queries": "Queries that clients reported.",
    "mismatches": "Answers of this Tier 1 that failed a check.",
}


def columns(paths: Sequence[str]) -> list[object]:
    """Return the key of each counter in a row, in order."""
    by_path = product(paths, (*_STATUSES, *_BUCKETS, "seconds"))
    return [*by_path, ("tier", 1), ("tier", 2), *_COUNTERS, "queued"]


class Metrics:
    """Counts in the row numbered `own`, and reports the sum of all the workers' rows."""

    def __init__(self, paths: Sequence[str], rows: Sequence[Row], own: int) -> None:
        self._paths, self._rows, self._own = paths, rows, rows[own]
        self._at = {column: at for at, column in enumerate(columns(paths))}
        self._lock = threading.Lock()

    def add(self, column: object, amount: float = 1) -> None:
        """Add to the counter with that key, from any thread."""
        with self._lock:
            self._own[self._at[column]] += amount

    def add_request(self, path: str, status: int, seconds: float) -> None:
        """Count a request and its time. Only the event loop calls this, so it takes no lock."""
        own, at = self._own, self._at
        own[at[path, status]] += 1
        own[at[path, _BUCKETS[bisect_left(_SECONDS, seconds)]]] += 1
        own[at[path, "seconds"]] += seconds

    def set_queue_length(self, length: int) -> None:
        """Set how many searches wait for a thread in this worker."""
        self._own[self._at["queued"]] = length

    def text(self, documents: dict[int, int], tier1_usable: bool, degraded: bool) -> bytes:
        """Return every metric in Prometheus's text format. `documents` is by tier."""
        held = GaugeMetricFamily("tiersearch_documents", "Documents held.", labels=["tier"])
        for tier, count in documents.items():
            held.add_metric([str(tier)], count)
        families = _Families(self._counted())
        families += (
            held,
            _gauge("tier1_usable", "1 unless Tier 1 is damaged.", tier1_usable),
            _gauge("degraded", "1 while /health says so.", degraded),
        )
        return generate_latest(families)

    def _counted(self) -> Iterator[Metric]:
        """Yield the metrics that the workers count, each added up over all their rows."""
        total = dict(zip(self._at, map(sum, zip(*self._rows, strict=True)), strict=True))
        requests = _counter("requests", "Requests answered.", "path", "status")
        times = HistogramMetricFamily("tiersearch_request_seconds", "Time taken.", labels=["path"])
        for path in self._paths:
            for status in _STATUSES:
                if total[path, status]:
                    requests.add_metric([path, str(status)], total[path, status])
            within = list(accumulate(total[path, bucket] for bucket in _BUCKETS))
            if within[-1]:
                buckets = list(zip(_BUCKETS, within, strict=True))
                times.add_metric([path], buckets, total[path, "seconds"])
        searches = _counter("searches", "Searches of /search and of clients, by the tier.", "tier")
        for tier in 1, 2:
            searches.add_metric([str(tier)], total["tier", tier])
        yield from (requests, times, searches)
        for name, meaning in _COUNTERS.items():
            yield CounterMetricFamily(f"tiersearch_{name}", meaning, total[name])
        yield _gauge("queued", "Requests that wait for a thread.", total["queued"])


class _Families(list[Metric]):
    """A list of metrics with the method that `generate_latest` calls."""

    def collect(self) -> list[Metric]:
        return self


def _counter(name: str, meaning: str, *labels: str) -> CounterMetricFamily:
    return CounterMetricFamily(f"tiersearch_{name}", meaning, labels=labels)


def _gauge(name: str, meaning: str, value: float) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"tiersearch_{name}", meaning, value)
