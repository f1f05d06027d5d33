"""Finds a spelling correction or near matches to show when a query matches nothing.

These searches name Tier 2, which keeps them out of the statistics and the recorded queries.
"""

from typing import Any

from engine import SearchResult, TiersearchError
from engine.reader import Reader


def correction(index: Reader, query: str) -> str | None:
    """Return the corrected spelling of `query`, or None if there is none."""
    return index.search(query, 0, tier=2, correct=True).corrected


def nearest(index: Reader, query: str, **options: Any) -> SearchResult | None:
    """Return the matches of a correction, or else near matches, or else None.

    A failure also gives None, since the user did not ask for this search.
    """
    options.update(tier=2, relax=1)
    try:
        found = index.search(query, **options)
    except TiersearchError:
        return None
    return found if found.total else None
