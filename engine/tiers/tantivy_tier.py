"""A tier whose shards are at hand: searched in this process, or by the workers of a cluster."""

from collections.abc import Callable, Sequence
from typing import Any

from pyroaring import BitMap

from engine.documents.projection import Projection
from engine.documents.store import Document, Store
from engine.highlight.snippets import Highlighter
from engine.queries.request import Request
from engine.queries.tree import NOTHING, OneOf
from engine.results import Hit, SearchResult
from engine.tiers.page import Order, Page, merge, merge_counts
from engine.tiers.plan import Every, Plan, is_exact
from engine.tiers.planner import Planner
from engine.tiers.segments import ID
from engine.tiers.shard import Shard
from engine.tiers.tier import Item, Result

# Up to here, scoring every match again costs less than picking some out by their ids.
_FEW_MATCHES = 64


class Caller:
    """Calls the shards' methods in this process. A cluster's caller sends them to its workers."""

    def ask(self, shards: list[Shard], method: Callable[..., Result], *given: Any) -> list[Result]:
        return [method(shard, *given) for shard in shards]

    def each(self, function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        return list(map(function, items))


class TantivyTier:
    def __init__(self, shards: list[Shard], caller: Caller, planner: Planner, store: Store) -> None:
        self.shards, self.planner, self.store = shards, planner, store
        self._caller, self._fields = caller, planner.fields
        is_direct = len(shards) == 1 and type(caller) is Caller
        self._top = shards[0].top if is_direct else None

    def answer(self, request: Request) -> SearchResult:
        plan = self.planner.whole_plan(request)
        if plan is NOTHING:
            return SearchResult(2, None, 0, [], {name: {} for name in request.facets})
        offset = request.offset
        order = self._order(request) if request.sort or request.boost else None
        page = (self._top or self._merged)(plan, request.limit and offset + request.limit, order)
        if offset:
            page = Page(page.total, page.keys[offset:], page.ordinals[offset:])
        if request.sort and page.ordinals:
            page.keys = self._scores(plan, page, request.boost)
        result = SearchResult(2, None, page.total, self._hits(page, request))
        if request.facets:
            result.facets = {name: self._facet(plan, name) for name in request.facets}
        return result

    def ids(self, request: Request) -> list[str]:
        return self.store.ids(self.matches(self.planner.whole_plan(request)))

    def matches(self, query: Plan) -> BitMap:
        return BitMap().union(*self.ask(Shard.matches, query))

    def document(self, id_: str) -> Document | None:
        return dict(self.store.documents(self.matches(OneOf(ID, (id_,))))).get(id_)

    def each(self, function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        return self._caller.each(function, items)

    def count(self, query: Plan) -> int:
        return 0 if query is NOTHING else sum(self.ask(Shard.count, query))

    def top(self, plan: Plan, wanted: int, order: Order | None = None) -> Page:
        return (self._top or self._merged)(plan, wanted, order)

    def members(self) -> BitMap:
        """Every live document."""
        return BitMap().union(*self.ask(Shard.members))

    def ask(self, method: Callable[..., Result], *arguments: Any) -> list[Result]:
        """Call a method of `Shard` on each one."""
        return self._caller.ask(self.shards, method, *arguments)

    def _hits(self, page: Page, request: Request) -> list[Hit]:
        if not (request.snippets and page.ordinals):
            return self.store.hits(page.ordinals, page.keys, request.fields)
        # A snippet may come from any searched field, so the documents are cut down afterwards.
        hits = self.store.hits(page.ordinals, page.keys)
        highlighter = Highlighter(self.planner.prepare(request).query, self._fields)
        projection = None if request.fields is None else Projection(request.fields)
        for hit in hits:
            hit.snippet = highlighter.snippet(hit.document)
            if projection is not None:
                hit.document = projection.of(hit.document)
        return hits

    def _merged(self, plan: Plan, wanted: int, order: Order | None) -> Page:
        pages = self.ask(Shard.top, plan, wanted, order)
        return pages[0] if len(pages) == 1 else merge(pages, wanted, order, is_exact(plan))

    def _order(self, request: Request) -> Order:
        if request.sort:
            name = request.sort.removeprefix("-")
            return Order(str(self._fields.numeric_column(name)), descending=name != request.sort)
        return self._weighed_by(str(request.boost))

    def _weighed_by(self, name: str) -> Order:
        return Order(str(self._fields.numeric_column(name)), weighs=True)

    def _scores(self, plan: Plan, page: Page, boost: str | None) -> list[float]:
        """Tantivy does not score what it sorts, so the page is asked for again."""
        wanted = page.total
        if wanted > _FEW_MATCHES:
            wanted = len(page.ordinals)
            plan = Every((plan, OneOf(ID, tuple(self.store.ids(page.ordinals)))))
        scores: dict[int, float] = {}
        for scored in self.ask(Shard.top, plan, wanted, boost and self._weighed_by(boost)):
            scores.update(zip(scored.ordinals, scored.keys, strict=True))
        return [scores.get(ordinal, 0.0) for ordinal in page.ordinals]

    def _facet(self, plan: Plan, name: str) -> dict[str, int]:
        return merge_counts(self.ask(Shard.facet, plan, self._fields.keyword_column(name)))
