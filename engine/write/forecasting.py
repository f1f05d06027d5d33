"""Measures the share of searches that Tier 1 answers, by running them.

For exact searches, that share can be worked out from postings. A search with `relax` also returns
documents that hold only some of its words, and those depend on scores. So its forecast takes real
searches, in a trial Tier 1 that was chosen without the queries being measured.
"""

from collections import Counter
from random import Random

from engine.queries.request import Request
from engine.results import Coverage
from engine.search.meter import Meter
from engine.search.replay import play
from engine.search.snapshot import LocalSnapshot
from engine.settings import Settings

_MOST_SEARCHES = 3_000
"""With more distinct queries, this many are sampled. The standard error is then under a point."""


def searched_coverage(
    snapshot: LocalSnapshot, queries: dict[str, int], settings: Settings
) -> Coverage:
    """Return the share of searches that Tier 1 answers. `queries` maps each text to its count.

    The searches use the `syntax` and `relax` of `settings`.
    """
    if len(queries) > _MOST_SEARCHES:
        queries = Counter(Random(0).choices([*queries], [*queries.values()], k=_MOST_SEARCHES))
    syntax, relax, meter = settings.syntax, settings.relax, Meter()
    for event in play(snapshot, Request(syntax=syntax, relax=relax), queries.items()):
        meter.add(event)
    found = meter.read(None)
    shares = found.coverage, found.coverage_matching
    return Coverage(found.queries, *shares, found.matching, syntax, relax)
