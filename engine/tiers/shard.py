"""Searches one Tantivy index, a shard. A tier is made of one or more.

A *plan* is a query tree whose parts carry their weights. Matches are returned as *ordinals*, their
positions in the document store, which also break ties. *Ballast* is filler documents that give the
shard the corpus's mean length. No search finds them.
"""

from pathlib import Path
from typing import Any

import tantivy
from pyroaring import BitMap
from tantivy import Occur, Query

from engine import limits
from engine.errors import StorageError, UsageError, is_tantivy_failure, tantivy_failures
from engine.queries.tree import EVERYTHING
from engine.tiers import segments
from engine.tiers.compiler import Compiler
from engine.tiers.page import Order, Page, merge
from engine.tiers.plan import (
    AllOf,
    Plan,
    ShortPrefix,
    TitleFirst,
    WholeWordFirst,
    WidePrefix,
    WithOptional,
    lift,
)
from engine.tiers.segments import BALLAST, ORDINAL, STARTS, TEXT

BY_ORDINAL = Order(ORDINAL, descending=False)
_FIRST_FETCH = 256
"""A search for all matches first asks for this many, and is repeated if there are more."""


class Shard:
    """One Tantivy index as it was when it was opened. Threads can share it."""

    def __init__(self, folder: Path, shard_number: int = 0) -> None:
        """`shard_number` counts the shards of both tiers, Tier 2's first."""
        self.folder, self.shard_number = folder, shard_number
        with tantivy_failures(f"open {folder}"):
            self._schema, self._searcher = segments.open_searcher(folder)
            self.totals = segments.totals(folder)
            self._tables = segments.ordinals(folder)
        self._table = self._tables[0] if len(self._tables) == 1 else None
        """Maps Tantivy's document numbers to ordinals, if there is just one segment."""
        self._size = self.totals.documents
        self._in_order = segments.in_order(self._tables)
        self.has_deletions = self._searcher.num_docs < self.totals.documents
        has_ballast = any(table[-1] == BALLAST for table in self._tables)
        self._compiled = Compiler(self._schema, self._searcher, shard_number, has_ballast)

    def frequency(self, term: str, field: str = TEXT) -> int:
        """Return how many documents hold a term, deleted ones included."""
        try:
            return self._searcher.doc_freq(field, term)
        except BaseException as error:
            raise self._as_storage_error(error) from None

    def live(self, term: str) -> int:
        """Return how many documents hold a term, without the deleted ones."""
        return self.count(term)

    def completions(self, start: str, most: int | None = None) -> list[tuple[str, int]]:
        """Return the terms with a prefix and their frequencies, commonest first."""
        try:
            return self._searcher.terms_with_prefix(TEXT, start, None, most)
        except BaseException as error:
            raise self._as_storage_error(error) from None

    def top(self, plan: Plan, wanted: int, order: Order | None = None) -> Page:
        """Return the number of a plan's matches and the first `wanted`, by score or by `order`."""
        if type(plan) is WidePrefix and order is None:
            # If the completions that score fill the page, the others need only be counted.
            page = self.top(plan.common, wanted)
            if page.total >= wanted:
                page.total = self.count(plan.prefix)
                return page
        elif type(plan) is WholeWordFirst and order is None:
            return self._whole_word_first(plan, wanted)
        if self._table is not None and order is None and 0 < wanted <= self._size:  # the usual case
            try:
                found: Any = self._searcher.search(self._compiled[plan], wanted)
            except BaseException as error:
                raise self._as_storage_error(error) from None
            table, keys, ordinals = self._table, [], []
            for key, address in found.hits:
                keys.append(key)
                ordinals.append(table[address.doc])
            return Page(found.count, keys, ordinals)
        # Unless ties already fall in ordinal order, the tie at the end must be fetched whole.
        query = self._compile(plan)
        fetch = wanted if self._in_order else wanted + 1
        while True:
            total, hits = self._search(query, fetch, order)
            if not hits or not wanted:
                return Page(total, (), ())
            if self._in_order or len(hits) == total or hits[-1][0] != hits[wanted - 1][0]:
                break
            fetch *= 8
        tables = self._tables
        ordinals = [tables[address.segment_ord][address.doc] for _, address in hits]
        page = Page(total, [key for key, _ in hits], ordinals)
        return page if self._in_order else merge([page], wanted, order)

    def count(self, plan: Plan) -> int:
        """Return the number of a plan's matches."""
        while isinstance(plan, WithOptional | TitleFirst):  # these change only scores
            plan = plan.plan
        if type(plan) is ShortPrefix and not self.has_deletions:
            return self.frequency(plan.start, STARTS)
        return self._search(self._compile(plan), 1, None)[0]

    def matches(self, plan: Plan) -> BitMap:
        """Return the ordinals of all of a plan's matches."""
        return self._ordinals(self._compile(plan))

    def members(self) -> BitMap:
        """Return the ordinals of all live documents, without the ballast."""
        return self.matches(EVERYTHING)

    def summarise(self, plan: Plan, columns: dict[str, bool]) -> dict[str, Any]:
        """Return each value's count for the columns marked True, and the others' two ends.

        The commonest value comes first, and equally common ones are in order of code points.
        """
        sizes = dict.fromkeys(["size", "segment_size"], limits.FACET_VALUES)
        asked = {
            name: {"terms": {"field": name, **sizes}} if counts else {"stats": {"field": name}}
            for name, counts in columns.items()
        }
        # No scores are added up, so one flat conjunction will do.
        parts = plan.required if type(plan) is AllOf and not plan.excluded else (plan,)
        try:
            query = Query.boolean_query([(Occur.Must, self._compiled[part]) for part in parts])
            found = self._searcher.aggregate(query, asked)
        except BaseException as error:
            raise self._as_storage_error(error) from None
        return {name: _summary(found[name]) for name in columns}

    def _whole_word_first(self, plan: WholeWordFirst, wanted: int) -> Page:
        """Return the matches of the finished word, followed by those of its other completions.

        If the former fill the page, the latter need only be counted.
        """
        first, more = self.top(plan.finished, wanted), lift(plan.begun)
        keys, ordinals = [key + more for key in first.keys], list(first.ordinals)
        if first.total >= wanted:
            return Page(self.count(plan.begun), keys, ordinals)
        page, taken = self.top(plan.begun, wanted), set(ordinals)
        for key, ordinal in zip(page.keys, page.ordinals, strict=True):
            if ordinal not in taken:
                keys.append(key)
                ordinals.append(ordinal)
        return Page(page.total, keys[:wanted], ordinals[:wanted])

    def _compile(self, plan: Plan) -> Query:
        try:
            return self._compiled[plan]
        except BaseException as error:
            raise self._as_storage_error(error) from None

    def _ordinals(self, query: Query) -> BitMap:
        """Return the ordinals of all of a compiled query's matches."""
        total, hits = self._search(query, _FIRST_FETCH, BY_ORDINAL)
        if total > len(hits):
            hits = self._search(query, total, BY_ORDINAL)[1]
        try:
            return BitMap([ordinal for ordinal, _ in hits])
        except (TypeError, OverflowError):
            raise StorageError(f"{self.folder} is damaged; run `tiersearch check`") from None

    def _search(self, query: Query, limit: int, order: Order | None) -> tuple[int, list[Any]]:
        """Return the number of matches, and Tantivy's first `limit` pairs of key and address."""
        # Tantivy panics at 0, and allocates for the limit whatever it finds.
        limit = min(limit, self._size) or 1
        found: Any
        try:
            if order is None:
                found = self._searcher.search(query, limit)
            elif order.weighs:
                found = self._searcher.search(query, limit, weight_by_field=order.column)
            else:
                way = tantivy.Order.Desc if order.descending else tantivy.Order.Asc
                found = self._searcher.search(query, limit, True, order.column, 0, way)
        except BaseException as error:
            raise self._as_storage_error(error) from None
        return found.count, found.hits

    def _as_storage_error(self, error: BaseException) -> BaseException:
        """Return a StorageError for an error or a panic of Tantivy's, and any other unchanged."""
        if is_tantivy_failure(error):
            return StorageError(f"cannot read {self.folder}: {error}; run `tiersearch check`")
        return error


def too_many_values() -> UsageError:
    """Return the error for a facet with more values than a search may count."""
    return UsageError(f"a facet has more than {limits.FACET_VALUES:,} values; narrow the query")


def _summary(found: dict[str, Any]) -> dict[str, int] | list[float]:
    """Turn one of Tantivy's aggregations into counts by value, or a lowest and highest value."""
    if "buckets" not in found:
        return [found["min"], found["max"]] if found["count"] else []
    if found["sum_other_doc_count"]:
        raise too_many_values()
    return {bucket["key"]: bucket["doc_count"] for bucket in found["buckets"]}
