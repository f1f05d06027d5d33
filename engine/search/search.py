"""One search: parse, route, ask a tier, verify, fetch. Any doubt sends the query to Tier 2."""

from msgspec import structs

from engine.caching import CACHED_QUERIES, remember
from engine.documents.projection import Projection
from engine.errors import StorageError
from engine.highlight.snippets import Highlighter
from engine.results import Hit, SearchResult
from engine.routing.router import Route
from engine.routing.verifier import Check
from engine.search.snapshot import Snapshot
from engine.tiers.page import Page, Request
from engine.tiers.tier import Tier

_LONGEST_KEPT = 100
_UNCHECKED = Check.NONE


def search(snapshot: Snapshot, request: Request) -> tuple[SearchResult, Check]:
    route = route_of(snapshot, request)
    page, clause, check = None, None, _UNCHECKED
    tier: Tier

    if route.clauses:
        try:
            page = snapshot.tier1.find(route.plan, request)
            check = snapshot.verifier.check(route, page.total)
            number, tier, clause = 1, snapshot.tier1, route.clauses[0]
        except StorageError as error:
            snapshot.stop(route.clauses, error)
            page, check = None, Check.FAILED
    if page is None:
        number, tier = 2, snapshot.tier2
        page = tier.find(route.plan, request)

    if request.snippets and page.hits is None:
        hits = _with_snippets(snapshot, route, tier, page, request)
    else:
        hits = tier.fetch(page, request)
    return SearchResult(number, clause, page.total, hits, page.facets or {}), check


def route_of(snapshot: Snapshot, request: Request) -> Route:
    """Parse, weigh and route. That is kept for a short text, until the next write."""
    text = request.text
    kept = snapshot.routes[request.syntax][request.routed]
    if not request.filters and (route := kept.get(text)):
        return route
    query = snapshot.parser.parse(text, request.filters, request.syntax)
    plan = snapshot.planner.plan(query)
    clauses = snapshot.router.route(query) if request.routed and snapshot.router else []
    route = Route(query, plan, clauses, snapshot.verifier.doubts(clauses))
    if request.filters or len(text) > _LONGEST_KEPT:
        return route
    return remember(kept, text, route, CACHED_QUERIES)


def _with_snippets(
    snapshot: Snapshot, route: Route, tier: Tier, page: Page, request: Request
) -> list[Hit]:
    """A snippet may come from any searched field, so the documents are cut down afterwards."""
    fields = request.fields
    hits = tier.fetch(page, request if fields is None else structs.replace(request, fields=None))
    if hits:
        highlighter = Highlighter(route.query, snapshot.fields)
        for hit in hits:
            hit.snippet = highlighter.snippet(hit.document)
    if fields is not None:
        projection = Projection(fields)
        for hit in hits:
            hit.document = projection.of(hit.document)
    return hits
