"""What the command line and the app offer unasked, when nothing matches.

Asking Tier 2 by name keeps these searches out of the statistics and the recorded queries.
"""

from typing import Any

from engine import SearchResult, TiersearchError
from engine.reader import Reader


def correction(index: Reader, query: str) -> str | None:
    return index.search(query, 0, tier=2, correct=True).corrected


def nearest(index: Reader, query: str, **options: Any) -> SearchResult | None:
    """The matches of a correction, or else near matches. A failure is no error: it was unasked."""
    options.update(tier=2, relax=1)
    try:
        found = index.search(query, **options)
    except TiersearchError:
        return None
    return found if found.total else None
