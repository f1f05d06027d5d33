"""Whether a search is sure to be brief, so that it can run on the event loop.

Handing a search to a thread costs more than most searches do, but every connection waits for one
that runs on the loop. So whatever cannot be bounded here, a new option included, needs a thread.
"""

from operator import attrgetter

from engine.queries.request import Request
from engine.queries.tree import NOTHING
from engine.search.snapshot import LocalSnapshot
from engine.tiers.plan import Adjacent, Either, Every, Plan, Term, Words
from engine.tiers.planner import Planner

# In microseconds, and on the high side.
_BRIEF = 2_000
_POSTING, _POSITIONS, _COLUMN_VALUE, _SORTED_MATCH = 0.02, 0.2, 0.01, 3
_HIT, _HIT_BYTE, _TERM_IN_SHARD = 2, 0.005, 10

_LONGEST_TEXT, _LONGEST_FILTERS = 100, 300
_UNBOUNDED = float("inf")

_WEIGHED = {"query", "syntax", "tier", "limit", "offset", "fields", "filters", "sort", "boost"}
_WEIGHED |= {"correct", "relax"}
_others = attrgetter(*(name for name in Request.__struct_fields__ if name not in _WEIGHED))
_DEFAULTS = _others(Request(""))


def is_cheap(snapshot: LocalSnapshot, request: Request) -> bool:
    """It takes no longer itself than a cheap search does. Tier 2's cost bounds Tier 1's."""
    if len(request.query) > _LONGEST_TEXT or _others(request) != _DEFAULTS:
        return False
    if request.filters and len(str(request.filters)) > _LONGEST_FILTERS:
        return False
    request.checked(snapshot.fields)
    if not _plans_quickly(snapshot.planner, request):
        return False
    plan = snapshot.planner.prepare(request).plan
    if _microseconds(snapshot, request, plan) > _BRIEF:
        return False
    # Correcting and relaxing cost nothing if there are enough full matches.
    enough = max(request.correct, getattr(request, "relax", 0))
    return not enough or snapshot.tier2.count(snapshot.planner.whole_plan(request)) >= enough


def _plans_quickly(planner: Planner, request: Request) -> bool:
    """Planning lists a prefix's completions and, after deletes, counts each new term's matches."""
    if "*" in request.query:
        return False
    lexicon = planner.lexicon
    if not any(shard.has_deletions for shard in lexicon.tier2):
        return True
    query = planner.parser.parse(request.query, request.syntax)
    postings = 0
    for part in query.required:
        if not isinstance(part, str):
            postings += lexicon.documents * len(request.query.split())
        elif part not in lexicon:
            postings += sum(shard.frequency(part) for shard in lexicon.tier2)
    return postings * _POSTING <= _BRIEF


def _microseconds(snapshot: LocalSnapshot, request: Request, plan: Plan) -> float:
    if plan is NOTHING:
        return 0
    size = snapshot.generation.manifest.contents.size
    matches, cost = _bounds(plan, snapshot)
    cost += len(request.filters or ()) * size.documents * _COLUMN_VALUE
    cost += matches * (_SORTED_MATCH if request.sort else _POSTING if request.boost else 0)
    cost += min(request.offset + request.limit, matches) * _HIT * size.shards
    hit = size.bytes / max(size.documents, 1) * _HIT_BYTE + len(request.fields or ())
    return cost + min(request.limit, matches) * hit


def _bounds(plan: Plan, snapshot: LocalSnapshot) -> tuple[float, float]:
    """The most documents that it can match, and the time to find them."""
    opening = _TERM_IN_SHARD * len(snapshot.tier2.shards)
    match plan:
        case Term(count=count):
            return count, opening + count * _POSTING
        case Words(terms):  # the rarest leads, and the others skip
            return terms[0].count, len(terms) * (opening + terms[0].count * _POSTING)
        case Adjacent(words):
            rarest = min(snapshot.lexicon[word].count for word in words)
            return rarest, len(words) * (opening + rarest * _POSITIONS)
        case Either(options):
            counts, costs = zip(*(_bounds(each, snapshot) for each in options), strict=True)
            return sum(counts), sum(costs)
        case Every(required, excluded) if all(isinstance(each, str) for each in excluded):
            counts, costs = zip(*(_bounds(each, snapshot) for each in required), strict=True)
            return min(counts), sum(costs) + len(excluded) * (opening + min(counts) * _POSTING)
    return _UNBOUNDED, _UNBOUNDED
