"""One query put to both tiers, to show what routing does for it."""

import math
from time import perf_counter_ns

from engine.results import Explanation, SearchResult
from engine.search.fanout import Fanout
from engine.search.request import Request
from engine.search.searching import ask_page, match_set
from engine.search.snapshot import Snapshot

_ROUNDS = 3


def explain(
    snapshot: Snapshot, request: Request, result: SearchResult, fanout: Fanout
) -> Explanation:
    held = fanout.run(match_set(snapshot.tier1, request.prepared.query))
    whole = fanout.run(match_set(snapshot.tier2, request.prepared.query))
    # Any clause selects Tier 1. The tiers take turns, so that neither has the warmer caches.
    best = {None: math.inf} | ({(): math.inf} if snapshot.tier1 else {})
    for clause in [*best] * _ROUNDS:
        started = perf_counter_ns()
        fanout.run(ask_page(snapshot, request, clause))
        best[clause] = min(best[clause], (perf_counter_ns() - started) / 1000)
    router = snapshot.router
    return Explanation(
        result=result,
        clause_is_free=bool(router and result.clause and not router.is_chosen(result.clause)),
        tier1_total=len(held),
        tier2_total=len(whole),
        outside=len(whole - held),
        equal=held == whole,
        tier1_us=best.get(()),
        tier2_us=best[None],
    )
