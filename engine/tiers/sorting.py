"""A page in the order of some columns. Tantivy sorts by one, and does not score what it sorts."""

from collections.abc import Sequence

from engine.queries.tree import OneOf, Range
from engine.tiers.page import Order, Page
from engine.tiers.plan import Every, Favoured, Plan, Valued
from engine.tiers.shards import Shards

# Up to here, scoring every match again costs less than picking some out by their ids.
_FEW_MATCHES = 32


def top(shards: Shards, plan: Plan, wanted: int, orders: Sequence[Order]) -> Page:
    """Only the total and the ordinals of the page mean anything."""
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
            places: dict[object, int] = {}
            for key, ordinal in zip(each.keys[: len(settled)], each.ordinals, strict=False):
                ranks[ordinal].append(places.setdefault(key, len(places)))
    tie = top(shards, _tied(plan, first.column, last), wanted - len(settled), rest)
    return Page(page.total, (), [*sorted(settled, key=lambda o: (ranks[o], o)), *tie.ordinals])


def scores(shards: Shards, plan: Plan, page: Page, boost: Order | None) -> list[float]:
    wanted = page.total
    if wanted > _FEW_MATCHES:
        wanted, plan = len(page.ordinals), Favoured(shards.among(page.ordinals), (plan,))
    found = shards.scores(plan, wanted, boost)
    return [found.get(ordinal, 0.0) for ordinal in page.ordinals]


def _tied(plan: Plan, column: str, value: float | str | None) -> Plan:
    if value is None:
        return Every((plan,), (Valued(column),))
    if isinstance(value, str):
        return Every((plan, OneOf(column, (value,))))
    return Every((plan, Range(column, value, value)))
