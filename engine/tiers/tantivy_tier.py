"""Answers a search request from one tier's Tantivy shards, with a page of hits and with facets.

Tier 2 holds every document, and Tier 1 is a small part of them that answers common queries. A *full
match* satisfies the whole query, and a *near match* holds only some of its words. A *plan* is a
query that is ready to run, with its terms' weights. A `Page` lists matches by *ordinal*, their
position in the document store. In the pages that this module returns, `keys` are the scores.
"""

from engine.documents.projection import Projection
from engine.documents.store import Document, Store
from engine.highlight.snippets import Highlighter
from engine.queries.filters import require_column
from engine.queries.request import Request
from engine.queries.tree import NOTHING, OneOf
from engine.results import Hit, SearchResult
from engine.tiers import sorting
from engine.tiers.facets import count_facets
from engine.tiers.near_query import NearQuery
from engine.tiers.page import Order, Page
from engine.tiers.plan import Plan
from engine.tiers.planner import Planner, Prepared
from engine.tiers.preferring import preference_groups
from engine.tiers.segments import ID, sort_column
from engine.tiers.shard import Shard
from engine.tiers.shards import Caller, Shards


class TantivyTier(Shards):
    """Tier 1, or a Tier 2 that is not on a server."""

    def __init__(self, shards: list[Shard], caller: Caller, planner: Planner, store: Store) -> None:
        super().__init__(shards, caller, store)
        self.planner, self._fields = planner, planner.fields

    def full_matches(self, request: Request, prepared: Prepared) -> Page:
        """Return the full matches from the request's offset to its limit, with their scores.

        `prepared` is the request's text, already parsed and planned.
        """
        plan = self.planner.whole_plan(request) if request.filters else prepared.plan
        if plan is NOTHING:
            return Page(0, (), ())
        if not (request.sort or request.boost or request.offset or request.prefer):
            return self.top(plan, request.limit)
        if not request.prefer:
            return self._page(plan, request, request.offset, request.limit)
        total, keys, ordinals = 0, list[float](), list[int]()
        for group in preference_groups(plan, request.prefer, self.planner):
            offset, limit = max(0, request.offset - total), request.limit - len(ordinals)
            page = self._page(group, request, offset, limit)
            total += page.total
            keys += page.keys
            ordinals += page.ordinals
        return Page(total, keys, ordinals)

    def result(self, request: Request, page: Page, near: NearQuery | None = None) -> SearchResult:
        """Load a page's documents as hits, and add the snippets and facets that are asked for.

        `near` is the query for near matches. Pass it if the page holds those and the request has no
        full match, so that the facets count near matches too. The result names Tier 2, and the
        caller changes that if Tier 1 answered.
        """
        if request.snippets and page.ordinals:
            hits = self._with_snippets(page, request)
        else:
            hits = self.store.hits(page.ordinals, page.keys, request.fields)
        result = SearchResult(2, None, page.total, hits)  # Tier 2, and no routing clause
        if request.facets:
            result.facets, result.ranges = count_facets(self, self.planner, request, near)
        return result

    def ids(self, request: Request) -> list[str]:
        """Return the ids of all full matches."""
        return self.store.ids(self.matches(self.planner.plan(self.planner.whole_query(request))))

    def document(self, id_: str) -> Document | None:
        """Return the document with an id, if this tier holds it."""
        return dict(self.store.documents(self.top(OneOf(ID, (id_,)), 1).ordinals)).get(id_)

    def boost(self, request: Request) -> Order | None:
        """Return the order by score weighed with the request's `boost` field, or None."""
        column = request.boost and self._fields.numeric_column(request.boost)
        return Order(column, weighs=True) if column else None

    def orders(self, request: Request) -> list[Order]:
        """Return the orders that the request's `sort` asks for."""
        orders = []
        for given in request.sorts:
            name = given.removeprefix("-")
            column = require_column(name, self._fields, "sort by")
            is_text = self._fields.keyword_column(name)
            orders.append(Order(sort_column(column) if is_text else column, name != given))
        return orders

    def _page(self, plan: Plan, request: Request, offset: int, limit: int) -> Page:
        """Return up to `limit` matches from `offset` on, sorted or boosted as the request asks."""
        boost = self.boost(request)
        if request.sort and limit:
            page = sorting.page(self, plan, offset, limit, self.orders(request))
            page.keys = sorting.scores(self, plan, page, boost) if page.ordinals else ()
            return page
        page = self.top(plan, limit and offset + limit, boost)
        return Page(page.total, page.keys[offset:], page.ordinals[offset:])

    def _with_snippets(self, page: Page, request: Request) -> list[Hit]:
        """Load a page's hits, each with a highlighted passage."""
        # A snippet may come from any searched field, so the documents are cut down afterwards.
        hits = self.store.hits(page.ordinals, page.keys)
        highlighter = Highlighter(self.planner.prepare(request).query, self._fields)
        projection = None if request.fields is None else Projection(request.fields)
        for hit in hits:
            hit.snippet = highlighter.snippet(hit.document)
            if projection is not None:
                hit.document = projection.of(hit.document)
        return hits
