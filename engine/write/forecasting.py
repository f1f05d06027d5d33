"""Measures Tier 1's coverage of a call with `relax`, by making that call.

Selection can work out from its postings which queries have all their full matches in Tier 1. Near
matches depend on scores, so their forecast takes real searches, in a trial Tier 1 that was chosen
without the held-out queries.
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
"""More distinct queries are sampled, which leaves a standard error of under a point."""


def searched_coverage(
    snapshot: LocalSnapshot, queries: dict[str, int], settings: Settings
) -> Coverage:
    """Return the share of `queries` that Tier 1 answers, with the call that `settings` name."""
    if len(queries) > _MOST_SEARCHES:
        queries = Counter(Random(0).choices([*queries], [*queries.values()], k=_MOST_SEARCHES))
    syntax, relax, meter = settings.syntax, settings.relax, Meter()
    for event in play(snapshot, Request(syntax=syntax, relax=relax), queries.items()):
        meter.add(event)
    found = meter.read(None)
    shares = found.coverage, found.coverage_matching
    return Coverage(found.queries, *shares, found.matching, syntax, relax)
