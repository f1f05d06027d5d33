"""Chooses the analyzer for an index's language and version of analysis.

Tantivy only ever sees the output, and splits it at white space. An index keeps the version of
analysis that it was built with, so a version's terms never change: a new rule needs a new version.
"""

from functools import cache

from engine.analysis.analyzer import FILLER, GAP, Analyzer
from engine.analysis.folding import fold
from engine.analysis.v1 import AnalyzerV1
from engine.analysis.v2.analyzer import AnalyzerV2
from engine.errors import StorageError

__all__ = ["FILLER", "GAP", "NEWEST_ANALYSIS", "Analyzer", "analyzer_for", "fold"]

_VERSIONS: dict[int, type[Analyzer]] = {1: AnalyzerV1, 2: AnalyzerV2}
NEWEST_ANALYSIS = max(_VERSIONS)


@cache
def analyzer_for(language: str | None, version: int) -> Analyzer:
    """Return the process's one analyzer for this language and version."""
    if version not in _VERSIONS:
        raise StorageError(f"the index uses analysis {version}; install a newer tiersearch")
    return _VERSIONS[version](language)
