"""Sorts matches by some columns. Tantivy sorts by one, and does not score what it sorts."""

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
    """Return the total, and the ordinals from `offset` on. The page has no keys."""
    is_deep = offset >= max(_DEEP_OFFSET, _DEEP_PAGES * limit)
    if is_deep and orders[0].column.endswith(sort_column("")):
        with suppress(UsageError):  # the keywords are too many to count
            return _deep_keyword_page(shards, plan, offset, limit, orders)
    found = top(shards, plan, offset + limit, orders)
    return Page(found.total, (), found.ordinals[offset:])


def top(shards: Shards, plan: Plan, wanted: int, orders: Sequence[Order]) -> Page:
    """Return the total, and the first `wanted` ordinals. The page's keys mean nothing."""
    first, *rest = orders
    page = shards.top(plan, wanted, first)
    if not rest or not page.ordinals:
        return page
    # Hits before the last value are settled but for their order. The tie at the end may be cut.
    last = page.keys[-1]
    settled = page.ordinals[: page.keys.index(last)]
    ranks: dict[int, list[int]] = {ordinal: [] for ordinal in settled}
    if settled:
        among = shards.among(settled)
        for each in [page, *(shards.top(among, len(settled), order) for order in rest)]:
            rank_of: dict[object, int] = {}
            for key, ordinal in zip(each.keys[: len(settled)], each.ordinals, strict=False):
                ranks[ordinal].append(rank_of.setdefault(key, len(rank_of)))
    tie = top(shards, _tied(plan, first.column, last), wanted - len(settled), rest)
    return Page(page.total, (), [*sorted(settled, key=lambda o: (ranks[o], o)), *tie.ordinals])


def scores(shards: Shards, plan: Plan, page: Page, boost: Order | None) -> list[float]:
    """Return the score of each hit on a sorted page."""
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
    """Skip whole keywords by their counts, since Tantivy would look up each skipped hit's text."""
    (first, *rest), counts, ordinals = orders, Counter[str | None](), list[int]()
    for summary in shards.ask(Shard.summarise, plan, {first.column: True}):
        counts.update(summary[first.column])
    values, total = sorted(counts, key=str, reverse=first.descending), shards.count(plan)
    counts[None] = total - counts.total()
    for value in *values, None:
        if offset < counts[value] and (left := limit - len(ordinals)):
            tie = _tied(plan, first.column, value)
            ordinals += page(shards, tie, offset, left, rest or [BY_ORDINAL]).ordinals
        offset = max(0, offset - counts[value])
    return Page(total, (), ordinals)


def _tied(plan: Plan, column: str, value: float | str | None) -> Plan:
    if value is None:
        return AllOf((plan,), (HasValue(column),))
    if isinstance(value, str):
        return AllOf((plan, OneOf(column, (value,))))
    lower = Range(column, -math.inf, math.nextafter(value, -math.inf))  # the lowest value sorts
    return AllOf((plan, Range(column, value, value)), (lower,))
