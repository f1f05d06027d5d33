"""Sorts a query's matches by one or more columns, and scores the sorted hits.

Tantivy sorts by one column only, and does not score what it sorts, so both take further searches. A
*plan* is a query that is ready to run, with its terms' weights. An *ordinal* is a document's
position in the document store. A page's *keys* are the values that its hits are ordered by.
"""

import math
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress

from engine.errors import UsageError
from engine.queries.tree import OneOf, Range
from engine.tiers.page import Order, Page
from engine.tiers.plan import AllOf, HasValue, Plan, WithOptional
from engine.tiers.segments import sort_column
from engine.tiers.shard import BY_ORDINAL, Shard
from engine.tiers.shards import Shards

# Up to here, scoring every match again costs less than picking some out by their ids.
_FEW_MATCHES = 32
_DEEP_OFFSET, _DEEP_PAGES = 5_000, 100
"""A page is deep if it starts after this many hits, and after this many pages."""


def page(shards: Shards, plan: Plan, offset: int, limit: int, orders: Sequence[Order]) -> Page:
    """Return the number of matches, and the ordinals of up to `limit` of them from `offset` on.

    They are sorted by the first of `orders`, with ties broken by the next. The page has no keys.
    """
    is_deep = offset >= max(_DEEP_OFFSET, _DEEP_PAGES * limit)
    # `sort_column("")` is the suffix of every column that sorts by a keyword.
    if is_deep and orders[0].column.endswith(sort_column("")):
        with suppress(UsageError):  # the keywords are too many to count
            return _deep_keyword_page(shards, plan, offset, limit, orders)
    found = top(shards, plan, offset + limit, orders)
    return Page(found.total, (), found.ordinals[offset:])


def top(shards: Shards, plan: Plan, wanted: int, orders: Sequence[Order]) -> Page:
    """Return the number of matches, and the first `wanted` ordinals, sorted by all of `orders`.

    The page's keys must not be used.
    """
    first, *rest = orders
    page = shards.top(plan, wanted, first)
    if not rest or not page.ordinals:
        return page
    # The hits whose value comes before the page's last value are *settled*: they belong on the
    # page, and are only put in order, by their rank in each column. Those with the last value may
    # have rivals beyond the page, so they are searched for again by the remaining columns.
    last = page.keys[-1]
    settled = page.ordinals[: page.keys.index(last)]
    ranks: dict[int, list[int]] = {ordinal: [] for ordinal in settled}
    if settled:
        among = shards.among(settled)
        for each in [page, *(shards.top(among, len(settled), order) for order in rest)]:
            rank_of: dict[object, int] = {}
            for key, ordinal in zip(each.keys[: len(settled)], each.ordinals, strict=False):
                ranks[ordinal].append(rank_of.setdefault(key, len(rank_of)))
    tie = top(shards, _with_sort_value(plan, first.column, last), wanted - len(settled), rest)
    return Page(page.total, (), [*sorted(settled, key=lambda o: (ranks[o], o)), *tie.ordinals])


def scores(shards: Shards, plan: Plan, page: Page, boost: Order | None) -> list[float]:
    """Return the score of each hit on a sorted page, by searching again.

    `boost` names the numeric column that weighs the scores, if there is one.
    """
    if _is_unscored(plan):
        return [0.0] * len(page.ordinals)
    wanted = page.total
    if wanted > _FEW_MATCHES:
        wanted, plan = len(page.ordinals), WithOptional(shards.among(page.ordinals), (plan,))
    found = shards.scores(plan, wanted, boost)
    return [found.get(ordinal, 0.0) for ordinal in page.ordinals]


def _is_unscored(plan: Plan) -> bool:
    """Return whether a plan has only filters, so that all its matches score 0."""
    if type(plan) is AllOf:
        return all(map(_is_unscored, plan.required))
    return type(plan) in (OneOf, Range)


def _deep_keyword_page(
    shards: Shards, plan: Plan, offset: int, limit: int, orders: Sequence[Order]
) -> Page:
    """Do as `page` does, for a large offset in a sort whose first column holds keywords.

    Tantivy would look up the text of each hit before the offset. So this counts each keyword's
    matches, and searches only for the keywords that reach the page.
    """
    (first, *rest), counts, ordinals = orders, Counter[str | None](), list[int]()
    for summary in shards.ask(Shard.summarise, plan, {first.column: True}):
        counts.update(summary[first.column])
    values, total = sorted(counts, key=str, reverse=first.descending), shards.count(plan)
    counts[None] = total - counts.total()
    for value in *values, None:
        if offset < counts[value] and (left := limit - len(ordinals)):
            tie = _with_sort_value(plan, first.column, value)
            ordinals += page(shards, tie, offset, left, rest or [BY_ORDINAL]).ordinals
        offset = max(0, offset - counts[value])
    return Page(total, (), ordinals)


def _with_sort_value(plan: Plan, column: str, value: float | str | None) -> Plan:
    """Narrow a plan to the matches that sort as `value` in `column`. None means no value."""
    if value is None:
        return AllOf((plan,), (HasValue(column),))
    if isinstance(value, str):
        return AllOf((plan, OneOf(column, (value,))))
    # A document with several numbers sorts by its lowest, so exclude those that have a lower one.
    lower = Range(column, -math.inf, math.nextafter(value, -math.inf))
    return AllOf((plan, Range(column, value, value)), (lower,))
