"""The figures that the views show, as read from the index and the replay at one moment.

The *replay* searches for each query of a log. Tier 1 is the small index and Tier 2 the full one.
*Coverage* is the share of queries that Tier 1 answers. A *clause* is a set of terms whose matches
are all in Tier 1. When Tier 2 is on a server, this process holds a *local copy* of Tier 1.
"""

from dataclasses import dataclass
from statistics import median
from typing import NamedTuple

from engine import ConnectedStatistics, Info, Statistics
from tiering.classifier import Clause
from tui.figures import ratio


class ReplayedQuery(NamedTuple):
    """A replayed query, the tier that answered, the clause that routed it, and its matches."""

    query: str
    tier: int
    clause: Clause | None
    total: int


class ReplayStep(NamedTuple):
    """One step of a replay, as a point on the charts over time."""

    seconds: float
    """The time spent playing so far."""
    per_second: float
    coverage_matching: float | None
    """Tier 1's share of the recent queries that had a match."""


class Comparison(NamedTuple):
    """Median times of the same Tier 1 queries on each tier."""

    queries: int
    tier1_us: float
    tier2_us: float

    @classmethod
    def of(cls, pairs: list[tuple[float, float]]) -> "Comparison | None":
        """Summarise pairs of Tier 1 and Tier 2 times, or return None if there are none."""
        return cls(len(pairs), *map(median, zip(*pairs, strict=True))) if pairs else None

    @property
    def speed_up(self) -> float:
        """Tier 2's time divided by Tier 1's."""
        return self.tier2_us / self.tier1_us


@dataclass(frozen=True)
class Metrics:
    """The index's description and statistics, and the replay's own figures, at one moment.

    A share is None while there is nothing to divide by.
    """

    info: Info
    stats: Statistics
    mismatches: int
    """Tier 1 answers that differed from Tier 2's since the app opened, across restarts."""
    comparison: Comparison | None
    history: list[ReplayStep]
    latest: list[ReplayedQuery]
    """The last queries replayed, newest first."""
    unanswered: int
    """Replayed queries that needed a server while it was unavailable."""
    call: str
    """A label for the replay's arguments of `search`, such as "exact words"."""

    @property
    def connected(self) -> ConnectedStatistics | None:
        """The statistics, if Tier 2 is on a server."""
        return self.stats if isinstance(self.stats, ConnectedStatistics) else None

    @property
    def held_share(self) -> float | None:
        """The size of the local copy, as a share of the server's index folder."""
        return ratio(self.connected.copy_bytes, self.info.disk_bytes) if self.connected else None

    @property
    def calls_spared(self) -> float | None:
        """The share of queries that needed no call to the server."""
        return ratio(self.stats.tiers[1].queries, self.stats.queries + self.unanswered)

    @property
    def document_share(self) -> float | None:
        """Tier 1's share of the documents."""
        return ratio(self.info.tiers[1].documents, self.info.tiers[2].documents)

    @property
    def byte_share(self) -> float | None:
        """Tier 1's share of the documents' bytes."""
        return ratio(self.info.tiers[1].bytes, self.info.tiers[2].bytes)

    @property
    def coverage(self) -> float | None:
        """Tier 1's share of all the queries so far."""
        return self.stats.coverage if self.stats.queries else None

    @property
    def coverage_matching(self) -> float | None:
        """Tier 1's share of the queries that had a match."""
        return self.stats.coverage_matching if self.stats.matching else None
