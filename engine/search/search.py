"""One search: route, ask a tier, verify, correct or relax. Any doubt sends the query to Tier 2."""

from msgspec import structs

from engine.errors import StorageError
from engine.queries.request import Request
from engine.results import SearchResult
from engine.routing.verifier import Check
from engine.search.snapshot import AnySnapshot

_UNCHECKED = Check.NONE


def search(snapshot: AnySnapshot, request: Request) -> tuple[SearchResult, Check]:
    """`request` has been checked."""
    result, check, router = None, _UNCHECKED, snapshot.router
    if router and not (request.tier or snapshot.tier2.must_answer(request)):
        prepared = snapshot.planner.prepare(request)
        if route := router.route(prepared):
            try:
                result = snapshot.tier1.answer(request, prepared)
                check = snapshot.verifier.check(route, request, result.total)
                result.tier, result.clause = 1, route.clauses[0]
            except StorageError as error:
                router.stop(route.clauses, error)
                result, check = None, Check.FAILED
    if result is None or result.total < request.relax:
        result = snapshot.tier2.answer(request)
        if request.relax:  # which has corrected the text already
            return result, check
    if request.correct and not result.total and (text := snapshot.tier2.correction(request)):
        result, again = search(snapshot, structs.replace(request, query=text, correct=False))
        result.corrected, check = text, max(check, again)
    return result, check


def match_ids(snapshot: AnySnapshot, request: Request) -> tuple[list[str], Check]:
    router = None if request.tier or snapshot.tier2.must_answer(request) else snapshot.router
    if not (router and (route := router.route(snapshot.planner.prepare(request)))):
        return snapshot.tier2.ids(request), _UNCHECKED
    try:
        ids = snapshot.tier1.ids(request)
        return ids, snapshot.verifier.check(route, request, len(ids))
    except StorageError as error:
        router.stop(route.clauses, error)
        return snapshot.tier2.ids(request), Check.FAILED
