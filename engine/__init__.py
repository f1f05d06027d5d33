"""The two-tier search engine. Start with `TieredIndex`."""

from engine.errors import (
    BusyError,
    ClusterError,
    StorageError,
    TiersearchError,
    UnavailableError,
    UsageError,
)
from engine.health.checks import CheckReport, check
from engine.health.info import ClauseInfo, Export, Info, TierInfo
from engine.index import TieredIndex
from engine.remote.client.statistics import ConnectedStatistics
from engine.results import Changes, Coverage, Explanation, Hit, Retiering, SearchResult, Snippet
from engine.search.meter import Statistics, TierStatistics
from engine.search.replay import Replay
from engine.storage.generation import CurvePoint

__all__ = [
    "BusyError",
    "Changes",
    "CheckReport",
    "ClauseInfo",
    "ClusterError",
    "ConnectedStatistics",
    "Coverage",
    "CurvePoint",
    "Explanation",
    "Export",
    "Hit",
    "Info",
    "Replay",
    "Retiering",
    "SearchResult",
    "Snippet",
    "Statistics",
    "StorageError",
    "TierInfo",
    "TierStatistics",
    "TieredIndex",
    "TiersearchError",
    "UnavailableError",
    "UsageError",
    "check",
]
