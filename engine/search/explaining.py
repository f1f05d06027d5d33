"""Explains one search: which tier answered it, why, and how long each tier takes over it.

Tier 2 holds every document, and Tier 1 is a small part of it. A *clause* is a set of terms whose
documents are all in Tier 1. It is *free* if that is so although the build did not choose it.
"""

import math
from contextlib import suppress
from functools import partial
from time import perf_counter_ns

from msgspec import structs

from engine.queries.request import Request
from engine.results import Explanation, SearchResult
from engine.search.near import Unproved, with_near_matches
from engine.search.search import relax_in_tier1, search_tier2
from engine.search.snapshot import AnySnapshot

_TIMING_ROUNDS = 3


def explain(snapshot: AnySnapshot, request: Request, result: SearchResult) -> Explanation:
    """Return how a search that gave `result` was routed, and what it costs in each tier."""
    searched = structs.replace(request, query=result.corrected or request.query)
    query, router = snapshot.planner.whole_query(searched), snapshot.router
    held, whole = snapshot.tier1.matches(query), snapshot.tier2.matches(query)
    searches = {2: partial(search_tier2, snapshot, searched)}
    if router:
        searches[1] = partial(_search_tier1, snapshot, searched, is_proved=result.tier == 1)
    best = dict.fromkeys(searches, math.inf)
    # The tiers take turns, so that neither has the warmer caches.
    for tier in [*searches] * _TIMING_ROUNDS:
        started = perf_counter_ns()
        searches[tier]()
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
        tier1_us=best.get(1),
        tier2_us=best[2],
        proved_on_the_spot=bool(is_free and router and clause not in router.free_clauses()),
        reason=_reason(snapshot, request if request.relax else searched, result),
    )


def _search_tier1(snapshot: AnySnapshot, request: Request, *, is_proved: bool) -> SearchResult:
    """Search Tier 1 alone, so that it can be timed, even if the query does not route there.

    `is_proved` says that Tier 1 answered the real search. The proof of its near matches is then
    made again, since that is part of its time.
    """
    tier1 = snapshot.tier1
    full = tier1.full_matches(request, snapshot.planner.prepare(request))
    with suppress(Unproved):
        return with_near_matches(tier1, request, full, snapshot.router if is_proved else None)
    return tier1.result(request, full)  # a check has just failed, in another thread


def _reason(snapshot: AnySnapshot, request: Request, result: SearchResult) -> str:
    """Say in a sentence what proved Tier 1's answer, or why Tier 2 had to give it."""
    router, prepared = snapshot.router, snapshot.planner.prepare(request)
    if router is None:
        return "Tier 1 is unusable."
    if request.tier:
        return "The search asked for Tier 2."
    if not router.route(prepared):
        return "No clause proves that every full match is in Tier 1."
    found = "Every full match is in Tier 1"
    full = snapshot.tier1.full_matches(request, prepared)
    try:
        if full.total < request.relax:
            relax_in_tier1(snapshot, router, request, full)
    except Unproved as why:
        return f"{found}, but {why}."
    if result.tier == 2:
        return "The copy of Tier 1 is behind the server, or lacks a field of the hits."
    if result.near:
        return f"{found}, and no outside document can score enough to enter the page."
    return f"{found}."
