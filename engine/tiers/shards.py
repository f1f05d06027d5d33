"""Searches a tier's shards as one index, in this process or on a cluster.

A *tier* is the full index or the small one, and a *shard* is a part of it with a Tantivy index of
its own. A *plan* is a query that is ready to run, with its terms' weights. An *ordinal* is a
document's position in the document store.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

from pyroaring import BitMap

from engine.documents.store import Store
from engine.queries.tree import NOTHING, OneOf
from engine.tiers.page import Order, Page, merge
from engine.tiers.plan import Plan, is_exact
from engine.tiers.segments import ID
from engine.tiers.shard import Shard
from engine.tiers.tier import Item, Result


class Caller:
    """Calls the shards' methods in this process. A cluster's caller sends them to its workers."""

    def ask(self, shards: list[Shard], method: Callable[..., Result], *given: Any) -> list[Result]:
        """Call a method of `Shard` on each shard, and return the results in order."""
        return [method(shard, *given) for shard in shards]

    def each(self, function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """Call `function`, which makes searches, on each item, and return the results in order."""
        return list(map(function, items))


class Shards:
    """Searches all the shards of a tier, and merges what they find."""

    def __init__(self, shards: list[Shard], caller: Caller, store: Store) -> None:
        self.shards, self.store, self._caller = shards, store, caller
        is_direct = len(shards) == 1 and type(caller) is Caller
        self.top: Callable[..., Page] = (
            shards[0].top if is_direct else partial(_merged_top, shards, caller)
        )
        """`top(plan, wanted, order)` gives a plan's first `wanted` matches, and counts them all."""

    def scores(self, plan: Plan, most: int, boost: Order | None = None) -> dict[int, float]:
        """Return each match's score by its ordinal, for a plan with at most `most` matches.

        `boost` names the numeric column that weighs the scores, if there is one.
        """
        pages = self.ask(Shard.top, plan, most, boost)
        return {o: key for page in pages for o, key in zip(page.ordinals, page.keys, strict=True)}

    def count(self, plan: Plan) -> int:
        """Return the number of a plan's matches."""
        return 0 if plan is NOTHING else sum(self.ask(Shard.count, plan))

    def matches(self, query: Plan) -> BitMap:
        """Return the ordinals of all of a plan's matches."""
        return BitMap().union(*self.ask(Shard.matches, query))

    def members(self) -> BitMap:
        """Return the ordinals of all the tier's documents that are not deleted."""
        return BitMap().union(*self.ask(Shard.members))

    def among(self, ordinals: Iterable[int]) -> OneOf:
        """Return a condition that only these documents meet."""
        return OneOf(ID, tuple(self.store.ids(ordinals)))

    def ask(self, method: Callable[..., Result], *arguments: Any) -> list[Result]:
        """Call a method of `Shard` on each one."""
        return self._caller.ask(self.shards, method, *arguments)

    def each(self, function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """Call `function` on each item. A cluster batches the searches that those calls make."""
        return self._caller.each(function, items)


def _merged_top(
    shards: list[Shard], caller: Caller, plan: Plan, wanted: int, order: Order | None = None
) -> Page:
    """Ask each shard for its first `wanted` matches, and merge them into one page.

    `is_exact` tells whether all shards score the plan alike to the last bit. If they do not, the
    merge treats scores that differ only by rounding as tied.
    """
    pages = caller.ask(shards, Shard.top, plan, wanted, order)
    return pages[0] if len(pages) == 1 else merge(pages, wanted, order, is_exact(plan))
