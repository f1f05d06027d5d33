"""Answers one request, from Tier 1 if that is provably safe, and otherwise from Tier 2.

Tier 2 holds every document, and Tier 1 is a small part of it. The *router* proves that a query's
*full matches*, which satisfy all of it, are all in Tier 1. *Near matches* hold only some of its
words. They are added when there are fewer full matches than the request's `relax`. On a connected
client, Tier 1 is a local copy and Tier 2 is a server.
"""

from contextlib import suppress

from msgspec import structs

from engine.documents.store import Document
from engine.errors import StorageError
from engine.queries.request import Request
from engine.results import SearchResult
from engine.routing.router import Router
from engine.routing.verifier import Check
from engine.search.correction.corrector import restore_typed_words
from engine.search.correction.gate import should_try_correction
from engine.search.near import Unproved, relaxed_answer, with_near_matches
from engine.search.snapshot import AnySnapshot
from engine.tiers.page import Page
from engine.tiers.tantivy_tier import TantivyTier

_UNCHECKED = Check.NONE  # an enum's members are slow to look up


def search(snapshot: AnySnapshot, request: Request) -> tuple[SearchResult, Check]:
    """Answer a validated request. Return the result, and how Tier 1's part in it was verified.

    1. If the router proves that every full match is in Tier 1, find them there.
    2. If they are fewer than `relax`, add near matches, provided that Tier 1 can prove them.
    3. Otherwise let Tier 2 take over, which may correct the text before it adds near matches.
    4. With `correct` alone, search again for the corrected text if nothing was found.
    """
    result, full, check = None, None, _UNCHECKED
    if router := _router_for(snapshot, request):
        prepared, tier1 = snapshot.planner.prepare(request), snapshot.tier1
        if route := router.route(prepared):
            try:
                full = tier1.full_matches(request, prepared)
                if full.total >= request.relax:
                    result = tier1.result(request, full)
                else:
                    with suppress(Unproved):
                        result = relax_in_tier1(snapshot, router, request, full)
                check = snapshot.verifier.check(route, request, full.total, result)
            except StorageError as error:
                router.stop(route.clauses, error)
                result, full, check = None, None, Check.FAILED
            if result:
                result.tier, result.clause = 1, route.clauses[0]
    if result is None:
        result = search_tier2(snapshot, request, full)
    needs_correction = request.correct and not (request.relax or result.total)
    if needs_correction and (text := correction(snapshot, request, 0)):
        result, again = search(snapshot, structs.replace(request, query=text, correct=False))
        result.corrected, check = text, max(check, again)
    return result, check


def relax_in_tier1(
    snapshot: AnySnapshot, router: Router, request: Request, full: Page
) -> SearchResult:
    """Add Tier 1's near matches to `full`. Raise `Unproved` if Tier 2's answer might differ."""
    if should_try_correction(snapshot.planner, request, full.total):
        raise Unproved("the text may be misspelt, and correcting it takes the whole corpus")
    if snapshot.server and snapshot.generation.manifest.format < 4:
        raise Unproved("the server may be of an earlier release, which ranks otherwise")
    return with_near_matches(snapshot.tier1, request, full, router)


def search_tier2(snapshot: AnySnapshot, request: Request, full: Page | None = None) -> SearchResult:
    """Answer from Tier 2. `full` is the page of full matches, if Tier 1 has found it already."""
    tier2, planner = snapshot.tier2, snapshot.planner
    if not isinstance(tier2, TantivyTier):
        return tier2.answer(request)  # the server takes the steps below
    if full is None:
        full = tier2.full_matches(request, planner.prepare(request))
    if full.total >= request.relax:
        return tier2.result(request, full)
    if not (text := correction(snapshot, request, full.total)):
        return with_near_matches(tier2, request, full)
    result = relaxed_answer(tier2, structs.replace(request, query=text))
    restore_typed_words(result.hits, request.query, text)
    result.corrected = text
    return result


def correction(snapshot: AnySnapshot, request: Request, full_matches: int) -> str | None:
    """Return the text to search for in place of the request's, or None to keep that."""
    if should_try_correction(snapshot.planner, request, full_matches):
        return snapshot.correct(request)
    return None


def match_ids(snapshot: AnySnapshot, request: Request) -> tuple[list[str], Check]:
    """Return the ids of all full matches, and how Tier 1's were verified."""
    router = _router_for(snapshot, request)
    if not (router and (route := router.route(snapshot.planner.prepare(request)))):
        return snapshot.tier2.ids(request), _UNCHECKED
    try:
        ids = snapshot.tier1.ids(request)
        return ids, snapshot.verifier.check(route, request, len(ids), None)
    except StorageError as error:
        router.stop(route.clauses, error)
        return snapshot.tier2.ids(request), Check.FAILED


def document(snapshot: AnySnapshot, id_: str) -> Document | None:
    """Return the document with an id. A client takes it from its copy, if that has it whole."""
    if snapshot.server and snapshot.router and snapshot.server.is_copied_whole():
        with suppress(StorageError):
            if (found := snapshot.tier1.document(id_)) is not None:
                return found
    return snapshot.tier2.document(id_)


def _router_for(snapshot: AnySnapshot, request: Request) -> Router | None:
    """Return the router, unless Tier 2 must answer whatever it would say."""
    server = snapshot.server
    return None if request.tier or (server and server.must_answer(request)) else snapshot.router
