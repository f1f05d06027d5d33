"""A tier whose shards are at hand: it answers a request with a page of hits, and with facets."""

from typing import Any

from engine.documents.dates import iso_text
from engine.documents.projection import Projection
from engine.documents.store import Document, Store
from engine.highlight.snippets import Highlighter
from engine.queries.filters import require_column, unfiltered
from engine.queries.request import Request
from engine.queries.tree import NOTHING, And, OneOf
from engine.results import Hit, SearchResult
from engine.tiers import sorting
from engine.tiers.page import Order, Page, merge_counts
from engine.tiers.plan import Plan
from engine.tiers.planner import Planner, Prepared
from engine.tiers.segments import ID, facet_column, sort_column
from engine.tiers.shard import Shard
from engine.tiers.shards import Caller, Shards


class TantivyTier(Shards):
    def __init__(self, shards: list[Shard], caller: Caller, planner: Planner, store: Store) -> None:
        super().__init__(shards, caller, store)
        self.planner, self._fields = planner, planner.fields

    def answer(self, request: Request, prepared: Prepared | None = None) -> SearchResult:
        """`prepared` saves looking up what the caller has at hand."""
        plan = (
            prepared.plan if prepared and not request.filters else self.planner.whole_plan(request)
        )
        if request.sort or request.boost or request.offset or plan is NOTHING:
            page = self.page(plan, request)
        else:
            page = self.top(plan, request.limit)
        if page.total < request.relax:
            return self.too_few(request, page)
        return self.result(request, page)

    def too_few(self, request: Request, page: Page) -> SearchResult:
        """Near matches take the whole corpus, so the total is all that the caller will read."""
        return SearchResult(2, None, page.total, [])

    def page(self, plan: Plan, request: Request) -> Page:
        """The matches from the request's offset to its limit, with their scores."""
        if plan is NOTHING:
            return Page(0, (), ())
        offset = request.offset
        wanted = request.limit and offset + request.limit
        boost = self.boost(request) if request.boost else None
        if request.sort:
            page = sorting.top(self, plan, wanted, self.orders(request))
        else:
            page = self.top(plan, wanted, boost)
        if offset:
            page = Page(page.total, page.keys[offset:], page.ordinals[offset:])
        if request.sort:
            page.keys = sorting.scores(self, plan, page, boost) if page.ordinals else ()
        return page

    def result(self, request: Request, page: Page) -> SearchResult:
        if request.snippets and page.ordinals:
            hits = self._with_snippets(page, request)
        else:
            hits = self.store.hits(page.ordinals, page.keys, request.fields)
        result = SearchResult(2, None, page.total, hits)
        if request.facets:
            self._add_facets(result, request)
        return result

    def counted(self, query: And, request: Request) -> Plan:
        """The documents that a facet counts."""
        return self.planner.plan(query)

    def ids(self, request: Request) -> list[str]:
        return self.store.ids(self.matches(self.planner.plan(self.planner.whole_query(request))))

    def document(self, id_: str) -> Document | None:
        return dict(self.store.documents(self.top(OneOf(ID, (id_,)), 1).ordinals)).get(id_)

    def boost(self, request: Request) -> Order | None:
        column = request.boost and self._fields.numeric_column(request.boost)
        return Order(column, weighs=True) if column else None

    def orders(self, request: Request) -> list[Order]:
        orders = []
        for given in request.sorts:
            name = given.removeprefix("-")
            column = require_column(name, self._fields, "sort by")
            is_text = self._fields.keyword_column(name)
            orders.append(Order(sort_column(column) if is_text else column, name != given))
        return orders

    def _with_snippets(self, page: Page, request: Request) -> list[Hit]:
        # A snippet may come from any searched field, so the documents are cut down afterwards.
        hits = self.store.hits(page.ordinals, page.keys)
        highlighter = Highlighter(self.planner.prepare(request).query, self._fields)
        projection = None if request.fields is None else Projection(request.fields)
        for hit in hits:
            hit.snippet = highlighter.snippet(hit.document)
            if projection is not None:
                hit.document = projection.of(hit.document)
        return hits

    def _add_facets(self, result: SearchResult, request: Request) -> None:
        """Fields that count the same documents share one pass over them."""
        fields, whole = self._fields, self.planner.whole_query(request)
        columns = {name: require_column(name, fields, "count") for name in request.facets}
        labels = {columns[name] for name in columns if fields.keyword_column(name)}
        passes: dict[And, list[str]] = {}
        for column in dict.fromkeys(columns.values()):
            query = unfiltered(whole, column) if request.multiselect else whole
            passes.setdefault(query, []).append(column)
        found: dict[str, list[Any]] = {column: [] for column in columns.values()}
        for query, own in passes.items():
            if (plan := self.counted(query, request)) is NOTHING:
                continue
            asked = {facet_column(c) if c in labels else c: c in labels for c in own}
            for summaries in self.ask(Shard.summarise, plan, asked):
                for column, summary in zip(own, summaries, strict=True):
                    found[column].append(summary)
        for name, column in columns.items():
            if column in labels:
                result.facets[name] = merge_counts(found[column])
            elif ends := [end for each in found[column] for end in each]:
                shown = iso_text if fields.date_column(name) else float
                result.ranges[name] = shown(min(ends)), shown(max(ends))
            else:
                result.ranges[name] = None, None
