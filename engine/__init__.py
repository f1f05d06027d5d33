"""The two-tier search engine. Start with `TieredIndex`."""

import sys
from typing import TYPE_CHECKING

try:  # before any module that calls into the operating system as it is imported
    import fcntl  # noqa: F401
except ImportError:
    raise ImportError(
        f"unsupported platform: {sys.platform} has no fcntl to lock files with; "
        "run tiersearch on Linux or macOS (on Windows, in WSL)"
    ) from None

from engine.errors import (
    BusyError,
    ClusterError,
    StorageError,
    TiersearchError,
    UnavailableError,
    UsageError,
)
from engine.evaluation import Evaluation, QueryScore
from engine.health.checks import CheckReport, check
from engine.health.info import ClauseInfo, Export, Info, TierInfo
from engine.index import TieredIndex
from engine.remote.client.statistics import ConnectedStatistics
from engine.results import (
    Changes,
    Coverage,
    Explanation,
    Hit,
    Retiering,
    Savings,
    SearchResult,
    Snippet,
)
from engine.search.meter import Statistics, TierStatistics
from engine.search.replay import Replay
from engine.storage.generation import CurvePoint
from engine.storage.summary import Heuristics, Trial

if TYPE_CHECKING:
    from engine.remote.client.connected_index import ConnectedIndex

__version__ = "0.4.0"

__all__ = [
    "BusyError",
    "Changes",
    "CheckReport",
    "ClauseInfo",
    "ClusterError",
    "ConnectedIndex",
    "ConnectedStatistics",
    "Coverage",
    "CurvePoint",
    "Evaluation",
    "Explanation",
    "Export",
    "Heuristics",
    "Hit",
    "Info",
    "QueryScore",
    "Replay",
    "Retiering",
    "Savings",
    "SearchResult",
    "Snippet",
    "Statistics",
    "StorageError",
    "TierInfo",
    "TierStatistics",
    "TieredIndex",
    "TiersearchError",
    "Trial",
    "UnavailableError",
    "UsageError",
    "check",
]


def __getattr__(name: str) -> type:
    if name != "ConnectedIndex":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from engine.remote.client.connected_index import ConnectedIndex  # which brings HTTP and TLS

    return ConnectedIndex
