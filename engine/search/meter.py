"""Counts the searches served and their latencies, in bounded memory, and detects drift.

*Coverage* is the share of searches that Tier 1, the small index, answers. The build forecasts it,
and *drift* is a fall of recent coverage to well below that forecast. A *clause* is the set of terms
that sent a query to Tier 1, and a *miss* is a query that went to Tier 2.
"""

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
_BATCH = 256  # so large that the search which tallies a batch is beyond the 99th percentile
_KEPT_MISSES, _KEPT_CLAUSES = 5_000, 250_000
_DRIFT_WINDOW, _DRIFT_LEAST_SAMPLE = 2_000, 200
_DRIFT_MARGIN, _DRIFT_STANDARD_ERRORS = 0.05, 3
_OPERATOR = re.compile(r"\b(OR|AND|NOT)\b")


class Event(Struct, gc=False):
    """A query that was served `count` times."""

    text: str
    """What was searched for, after any correction."""
    count: int
    clause: Clause | None
    """What routed it to Tier 1, or None if Tier 2 answered."""
    total: int
    """The number of its matches."""
    nanoseconds: int
    """How long one search for it took."""
    check: Check
    """Whether its answer from Tier 1 was compared with Tier 2's, and if so whether they agreed."""
    is_forecast: bool = True
    """Whether it counts for drift, because it had the options that the forecast was made for."""
    unmatched: str | None = None
    """The text as typed, if that had no full match."""


class TierStatistics(Struct, frozen=True):
    """One tier's searches. Times are in microseconds, and None until it has answered one.

    Attributes:
        queries: How many searches it answered.
        mean_us: Their mean time.
        p50_us: Their median time.
        p95_us: The time within which 95% were answered.
        p99_us: The time within which 99% were answered.
        histogram: Pairs of a time and the searches that took about that long, fastest first.
    """

    queries: int
    mean_us: float | None
    p50_us: float | None
    p95_us: float | None
    p99_us: float | None
    histogram: list[tuple[float, int]]


class Statistics(Struct, frozen=True):
    """The figures of some searches. Shares run from 0 to 1, and an unmeasured one is None.

    Attributes:
        queries: The number of searches, whatever their arguments.
        matching: Those with at least one hit, which with `relax` may be a near match.
        coverage: The share of all searches that Tier 1 answered.
        coverage_matching: The same share among the matching searches.
        verified: Tier 1 answers whose whole match set was found equal to Tier 2's.
        incomplete: Tier 1 answers that failed a check, and one more while Tier 1 as a whole is
            unusable.
        tiers: The counts and times of each tier, under the keys 1 and 2.
        recent_coverage_matching: Coverage of the last 2,000 matching searches with the index's
            `relax`, and no `prefix`.
        expected_coverage_matching: What the last build or re-tiering forecast for those searches.
        drifted: Whether recent coverage is under the expected by 5 points, and by more than chance
            explains.
    """

    queries: int
    matching: int
    coverage: float
    coverage_matching: float
    verified: int
    incomplete: int
    tiers: dict[int, TierStatistics]
    recent_coverage_matching: float | None
    expected_coverage_matching: float | None
    drifted: bool


class Meter(ForkAware):
    """Tallies events from any number of threads, and turns them into `Statistics`."""

    def __init__(self) -> None:
        super().__init__()
        self._pending: deque[Event] = deque()
        # Counts are in plain dicts, since a Counter is slower to update. A tier's *slot* is its
        # position in the lists of two: 0 for Tier 1, and 1 for Tier 2. `_recent` has (slot, count).
        self._buckets: list[dict[int, int]] = [defaultdict(int), defaultdict(int)]
        self._nanoseconds, self._matching, self._checks = [0, 0], [0, 0], [0] * len(Check)
        self._recent: deque[tuple[int, int]] = deque(maxlen=_DRIFT_WINDOW)
        self._clauses: dict[Clause, int] = defaultdict(int)
        self._misses: dict[str, int] = defaultdict(int)
        self._unmatched: dict[str, int] = defaultdict(int)

    def reset_after_fork(self) -> None:
        self._lock = threading.Lock()

    def add(self, event: Event) -> None:
        """Count a search. Events are queued without a lock, and tallied a batch at a time."""
        self._pending.append(event)
        if len(self._pending) >= _BATCH:
            with self._lock:
                self._tally()

    def add_check(self, check: Check) -> None:
        """Count the outcome of a comparison of the tiers that no `Event` carries."""
        with self._lock:
            self._checks[check] += 1

    def forget_recent(self) -> None:
        """Start the drift window afresh, as after a re-tiering."""
        with self._lock:
            self._tally()
            self._recent.clear()

    def clause_hits(self) -> dict[Clause, int]:
        """Return how many searches each clause has routed."""
        with self._lock:
            self._tally()
            return dict(self._clauses)

    def misses(self, limit: int, empty: bool = False) -> list[tuple[str, int]]:
        """Return the commonest texts that went to Tier 2 or, if `empty`, had no full match."""
        spellings: Counter[str] = Counter()
        with self._lock:
            self._tally()
            for text, count in (self._unmatched if empty else self._misses).items():
                words = (text if _OPERATOR.search(text) else text.lower()).split()
                spellings[" ".join(words)] += count
        return _commonest(spellings, limit)

    def read(self, expected: float | None, tier1_failed: bool = False) -> Statistics:
        """Return the figures so far. `expected` is the forecast that drift is judged against.

        `tier1_failed` says that Tier 1 as a whole is unusable, which adds one to `incomplete`.
        """
        with self._lock:
            self._tally()
            tiers = {n + 1: _tier_figures(self._buckets[n], self._nanoseconds[n]) for n in (0, 1)}
            queries, matching = tiers[1].queries + tiers[2].queries, sum(self._matching)
            weight = sum(count for _, count in self._recent)
            recent = sum(c for slot, c in self._recent if slot == 0) / weight if weight else None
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

    def _tally(self) -> None:
        """Move the queued events into the counts. The caller holds the lock."""
        pop, log2, remember = self._pending.popleft, math.log2, self._recent.append
        misses, clauses, empty = self._misses, self._clauses, self._unmatched
        buckets, spent, matching = self._buckets, self._nanoseconds, self._matching
        for _ in range(len(self._pending)):
            text, count, clause, total, nanoseconds, check, is_forecast, unmatched = astuple(pop())
            if clause is None:
                slot = 1  # Tier 2
                misses[text] += count
            else:
                slot = 0  # Tier 1
                clauses[clause] += count
            buckets[slot][int(log2(nanoseconds + 1) * _BUCKETS_PER_DOUBLING)] += count
            spent[slot] += nanoseconds * count
            if check:
                self._checks[check] += count
            if total:
                matching[slot] += count
                if is_forecast:
                    remember((slot, count))
            if unmatched is not None:
                empty[unmatched] += count
        self._misses = _trimmed(self._misses, _KEPT_MISSES)
        self._unmatched = _trimmed(self._unmatched, _KEPT_MISSES)
        self._clauses = _trimmed(self._clauses, _KEPT_CLAUSES)


def _commonest(counts: dict[Key, int], limit: int) -> list[tuple[Key, int]]:
    return nlargest(limit, counts.items(), key=itemgetter(1))


def _trimmed(counts: dict[Key, int], kept: int) -> dict[Key, int]:
    """Return the `kept` commonest entries if there are over twice as many, and otherwise all.

    A key that was dropped starts again from 0, so the counts of rare keys are lower bounds.
    """
    return defaultdict(int, _commonest(counts, kept)) if len(counts) > 2 * kept else counts


def _tier_figures(buckets: dict[int, int], nanoseconds: int) -> TierStatistics:
    """Return one tier's figures from its total time and its logarithmic histogram of times."""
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
    p50, p95, p99 = map(percentile, (0.5, 0.95, 0.99))
    return TierStatistics(queries, mean, p50, p95, p99, histogram)


def _drifted(recent: float | None, expected: float | None, sample: int) -> bool:
    """Return whether `recent` coverage, of `sample` searches, is clearly below `expected`."""
    if recent is None or expected is None or sample < _DRIFT_LEAST_SAMPLE:
        return False
    standard_error = math.sqrt(expected * (1 - expected) / sample)
    return expected - recent > max(_DRIFT_MARGIN, _DRIFT_STANDARD_ERRORS * standard_error)
