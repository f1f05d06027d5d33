"""Estimates whether a search is brief enough to run on the event loop.

Handing a search to a thread costs more than most searches do, but every connection waits for one
that runs on the loop. So whatever cannot be bounded here, a new option included, needs a thread.

A *snapshot* is the index as it was after one write, open for searching. A *plan* is a query that is
ready to run, with its terms' weights. The *lexicon* gives each term's counts. Estimates are for
Tier 2, the full index, which costs at least as much as the small Tier 1.
"""

import math
from operator import attrgetter

from engine.queries.request import Request
from engine.queries.tree import NOTHING, Phrase
from engine.search.snapshot import LocalSnapshot
from engine.tiers.plan import (
    AllTerms,
    InTitle,
    Plan,
    Term,
    TitleFirst,
    WeightedPhrase,
    leaves,
    max_matches,
)
from engine.tiers.segments import TITLE_TERMS

_MOST_US = 2_000
"""The most microseconds that a search on the event loop may take."""
# The microseconds that one of each takes, estimated on the high side.
_POSTING, _SKIP, _POSITIONS, _COLUMN_VALUE, _SORTED_MATCH = 0.02, 0.05, 0.2, 0.01, 3
_HIT, _HIT_BYTE, _TERM_IN_SHARD = 2, 0.005, 10

_LONGEST_TEXT, _MOST_FILTER_VALUES = 100, 32

# The options whose cost is estimated here. Any other must have its default.
_ESTIMATED = {"query", "syntax", "tier", "limit", "offset", "fields", "filters", "sort", "boost"}
_ESTIMATED |= {"correct", "relax", "multiselect"}
_other_options = attrgetter(*(name for name in Request.__struct_fields__ if name not in _ESTIMATED))
_DEFAULTS = _other_options(Request())
_has_deletions = attrgetter("has_deletions")


def is_cheap(snapshot: LocalSnapshot, request: Request) -> bool:
    """Return whether a search is sure to be brief enough for the event loop."""
    if len(request.query) > _LONGEST_TEXT or _other_options(request) != _DEFAULTS:
        return False
    if request.filters and sum(map(_count_values, request.filters.values())) > _MOST_FILTER_VALUES:
        return False
    request.checked(snapshot.fields)
    if not _plans_quickly(snapshot, request):
        return False
    plan = snapshot.planner.prepare(request).plan
    if plan is not NOTHING and _microseconds(snapshot, request, plan) > _MOST_US:
        return False
    # Correcting and relaxing cost nothing if there are enough full matches.
    enough = max(request.correct, request.relax)
    return not enough or snapshot.tier2.count(snapshot.planner.whole_plan(request)) >= enough


def _count_values(given: object) -> int:
    return len(given) if isinstance(given, list | tuple) else 1


def _plans_quickly(snapshot: LocalSnapshot, request: Request) -> bool:
    """Return whether planning the search is sure to be brief.

    Planning lists a prefix's completions and, after deletes, counts each new term's matches.
    """
    lexicon = snapshot.lexicon
    if "*" in request.query:
        return False
    if not any(map(_has_deletions, lexicon.tier2)):
        return True
    if lexicon.documents * len(request.query.split()) * _POSTING <= _MOST_US:
        return True
    if (terms := snapshot.planner.parser.words(request.query)) is None:
        return False
    new = [term for term in terms if term not in lexicon]
    return sum(shard.frequency(t) for shard in lexicon.tier2 for t in new) * _POSTING <= _MOST_US


def _microseconds(snapshot: LocalSnapshot, request: Request, plan: Plan) -> float:
    """Estimate the time to find, filter and sort the matches, and to read the page's hits."""
    size, matches = snapshot.generation.manifest.contents.size, max_matches(plan)
    cost = _matching_time(plan, snapshot)
    cost += len(request.filters or ()) * size.documents * _COLUMN_VALUE
    if request.sort:
        cost += matches * _SORTED_MATCH * len(request.sorts)
    cost += min(request.offset + request.limit, matches) * _HIT * size.shards
    hit = size.bytes / max(size.documents, 1) * _HIT_BYTE + len(request.fields or ())
    return cost + min(request.limit, matches) * hit


def _matching_time(plan: Plan, snapshot: LocalSnapshot) -> float:
    """Estimate the time to find a plan's matches. It is infinite if it cannot be bounded."""
    opening, lexicon = _TERM_IN_SHARD * len(snapshot.tier2.shards), snapshot.lexicon
    if type(plan) is TitleFirst:
        plan = plan.plan
    if type(plan) is AllTerms:  # each term skips to the documents of the rarest one
        return len(plan.terms) * (opening + plan.terms[0].count * _SKIP)
    cost = 0.0
    for leaf in leaves(plan):
        match leaf:
            case Term():
                cost += opening + leaf.count * _POSTING
            case str():
                cost += opening + sum(s.frequency(leaf) for s in lexicon.tier2) * _POSTING
            case InTitle(term, False):
                in_titles = sum(s.frequency(term, TITLE_TERMS) for s in snapshot.tier2.shards)
                cost += opening + in_titles * _POSTING
            case WeightedPhrase(words) | Phrase(words):
                rarest = min(sum(s.frequency(word) for s in lexicon.tier2) for word in words)
                cost += len(words) * (opening + rarest * _POSITIONS)
            case _:
                return math.inf
    return cost
