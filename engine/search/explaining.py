"""One query put to both tiers, to show what routing does for it."""

import math
from time import perf_counter_ns

from msgspec import structs

from engine.queries.request import Request
from engine.results import Explanation, SearchResult
from engine.search.snapshot import AnySnapshot
from engine.tiers.tier import Tier

_ROUNDS = 3


def explain(snapshot: AnySnapshot, request: Request, result: SearchResult) -> Explanation:
    request = structs.replace(request, query=result.corrected or request.query, relax=0)
    query, router = snapshot.planner.whole_query(request), snapshot.router
    held, whole = snapshot.tier1.matches(query), snapshot.tier2.matches(query)
    # The tiers take turns, so that neither has the warmer caches.
    tiers: list[Tier] = [snapshot.tier2, snapshot.tier1] if router else [snapshot.tier2]
    best = dict.fromkeys(tiers, math.inf)
    for tier in tiers * _ROUNDS:
        started = perf_counter_ns()
        tier.answer(request)
        best[tier] = min(best[tier], (perf_counter_ns() - started) / 1000)
    clause = result.clause
    is_free = bool(router and clause and not router.is_chosen(clause))
    return Explanation(
        result=result,
        clause_is_free=is_free,
        tier1_total=len(held),
        tier2_total=len(whole),
        outside=len(whole - held),
        equal=held == whole,
        tier1_us=best.get(snapshot.tier1),
        tier2_us=best[snapshot.tier2],
        proved_on_the_spot=bool(is_free and router and clause not in router.free_clauses()),
    )
