"""Counts and latencies of the searches served, in bounded memory."""

import math
import re
import threading
from collections import Counter, defaultdict, deque
from collections.abc import Hashable
from heapq import nlargest
from operator import itemgetter
from typing import TypeVar

from msgspec import Struct
from msgspec.structs import astuple

from engine.forks import ForkAware
from engine.routing.verifier import Check
from tiering.classifier import Clause

Key = TypeVar("Key", bound=Hashable)

_BUCKETS_PER_DOUBLING = 32  # so a percentile is within 1.1%
_FOLD_AT = 256  # so seldom that the search which folds them is beyond the 99th percentile
_KEPT_MISSES, _KEPT_CLAUSES = 5_000, 250_000
_RECENT, _ENOUGH_TO_JUDGE = 2_000, 200
_DRIFT = 0.05
_OPERATOR = re.compile(r"\b(OR|AND|NOT)\b")


class Event(Struct, gc=False):
    """A query that was served `count` times."""

    text: str
    count: int
    clause: Clause | None
    total: int
    nanoseconds: int
    check: Check
    relax: int = 0
    """Such a search may need Tier 2 whatever the clauses are, so it says nothing of drift."""


class TierStatistics(Struct, frozen=True):
    """Times are None until the tier has served a query."""

    queries: int
    mean_us: float | None
    p50_us: float | None
    p95_us: float | None
    p99_us: float | None
    histogram: list[tuple[float, int]]
    """Microseconds and the queries that took about that long, fastest first."""


class Statistics(Struct, frozen=True):
    queries: int
    matching: int
    """Queries with at least one match."""
    coverage: float
    coverage_matching: float
    verified: int
    """Tier 1 answers whose whole match set was found equal to Tier 2's."""
    incomplete: int
    """Tier 1 answers that failed a check, and one more while Tier 1 as a whole is unusable."""
    tiers: dict[int, TierStatistics]
    recent_coverage_matching: float | None
    """Over the last 2,000 matching queries without `relax`."""
    expected_coverage_matching: float | None
    drifted: bool
    """Recent coverage is under the expected by 5 points, and by more than chance explains."""


class Meter(ForkAware):
    def __init__(self) -> None:
        super().__init__()
        self._pending: deque[Event] = deque()
        # Not Counters, whose updates are slower.
        self._buckets: list[dict[int, int]] = [defaultdict(int), defaultdict(int)]
        self._nanoseconds, self._matching, self._checks = [0, 0], [0, 0], [0] * len(Check)
        self._recent: deque[tuple[int, int]] = deque(maxlen=_RECENT)
        self._clauses: dict[Clause, int] = defaultdict(int)
        self._misses: dict[str, int] = defaultdict(int)
        self._empty: dict[str, int] = defaultdict(int)

    def start_afresh(self) -> None:
        self._lock = threading.Lock()

    def add(self, event: Event) -> None:
        """Takes no lock. Events are folded in many at a time, which is cheaper than singly."""
        self._pending.append(event)
        if len(self._pending) >= _FOLD_AT:
            with self._lock:
                self._fold()

    def add_check(self, check: Check) -> None:
        """Count a check that was made outside the traffic, or after it."""
        with self._lock:
            self._checks[check] += 1

    def add_empty(self, text: str) -> None:
        """Count a query that found nothing, and was then corrected or relaxed."""
        with self._lock:
            self._empty[text] += 1

    def forget_recent(self) -> None:
        """After a re-tiering, earlier queries say nothing about drift."""
        with self._lock:
            self._fold()
            self._recent.clear()

    def clause_hits(self) -> dict[Clause, int]:
        with self._lock:
            self._fold()
            return dict(self._clauses)

    def misses(self, limit: int, empty: bool = False) -> list[tuple[str, int]]:
        spellings: Counter[str] = Counter()
        with self._lock:
            self._fold()
            for text, count in (self._empty if empty else self._misses).items():
                words = (text if _OPERATOR.search(text) else text.lower()).split()
                spellings[" ".join(words)] += count
        return _commonest(spellings, limit)

    def read(self, expected: float | None, tier1_failed: bool = False) -> Statistics:
        with self._lock:
            self._fold()
            tiers = {n + 1: _tier(self._buckets[n], self._nanoseconds[n]) for n in (0, 1)}
            queries, matching = tiers[1].queries + tiers[2].queries, sum(self._matching)
            weight = sum(count for _, count in self._recent)
            recent = sum(c for tier, c in self._recent if tier == 0) / weight if weight else None
            return Statistics(
                queries=queries,
                matching=matching,
                coverage=tiers[1].queries / max(queries, 1),
                coverage_matching=self._matching[0] / max(matching, 1),
                verified=self._checks[Check.PASSED],
                incomplete=self._checks[Check.FAILED] + tier1_failed,
                tiers=tiers,
                recent_coverage_matching=recent,
                expected_coverage_matching=expected,
                drifted=_drifted(recent, expected, len(self._recent)),
            )

    def _fold(self) -> None:
        pop, log2, remember = self._pending.popleft, math.log2, self._recent.append
        misses, clauses, empty = self._misses, self._clauses, self._empty
        buckets, spent, matching = self._buckets, self._nanoseconds, self._matching
        for _ in range(len(self._pending)):
            text, count, clause, total, nanoseconds, check, relax = astuple(pop())
            if clause is None:
                tier = 1
                misses[text] += count
            else:
                tier = 0
                clauses[clause] += count
            buckets[tier][int(log2(nanoseconds + 1) * _BUCKETS_PER_DOUBLING)] += count
            spent[tier] += nanoseconds * count
            if check:
                self._checks[check] += count
            if total:
                matching[tier] += count
                if not relax:
                    remember((tier, count))
            else:
                empty[text] += count
        self._misses = _trimmed(self._misses, _KEPT_MISSES)
        self._empty = _trimmed(self._empty, _KEPT_MISSES)
        self._clauses = _trimmed(self._clauses, _KEPT_CLAUSES)


def _commonest(counts: dict[Key, int], limit: int) -> list[tuple[Key, int]]:
    return nlargest(limit, counts.items(), key=itemgetter(1))


def _trimmed(counts: dict[Key, int], kept: int) -> dict[Key, int]:
    """Drop the rare half when full, so the counts of rare keys are lower bounds."""
    return defaultdict(int, _commonest(counts, kept)) if len(counts) > 2 * kept else counts


def _tier(buckets: dict[int, int], nanoseconds: int) -> TierStatistics:
    queries = sum(buckets.values())
    histogram = [
        (round(2 ** ((bucket + 0.5) / _BUCKETS_PER_DOUBLING) / 1000, 2), count)
        for bucket, count in sorted(buckets.items())
    ]

    def percentile(share: float) -> float | None:
        seen = 0
        for microseconds, count in histogram:
            seen += count
            if seen >= share * queries:
                return microseconds
        return None

    mean = round(nanoseconds / queries / 1000, 2) if queries else None
    return TierStatistics(
        queries, mean, percentile(0.5), percentile(0.95), percentile(0.99), histogram
    )


def _drifted(recent: float | None, expected: float | None, sample: int) -> bool:
    if recent is None or expected is None or sample < _ENOUGH_TO_JUDGE:
        return False
    return expected - recent > max(_DRIFT, 3 * math.sqrt(expected * (1 - expected) / sample))
