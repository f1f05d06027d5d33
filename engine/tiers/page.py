"""The page of matches that a shard finds, and how several shards' pages merge."""

from collections.abc import Sequence
from operator import itemgetter
from typing import Any

from msgspec import Struct

from engine.tiers import bm25


class Order(Struct, frozen=True, gc=False):
    """An order of matches: by a column's value or, if it `weighs`, by the score weighed with it."""

    column: str
    descending: bool = True
    weighs: bool = False


class Page(Struct, gc=False):
    """Matches, best first, with the scores or values that they are ordered by."""

    total: int
    keys: Sequence[Any]
    ordinals: Sequence[int]
    """Each match's position in the document store."""


def merge(pages: Sequence[Page], wanted: int, order: Order | None, exact: bool = True) -> Page:
    """Merge pages into one of the first `wanted` hits, ordered by key and then by ordinal.

    Documents without a value to sort by come last. Unless the shards' scores are `exact`, those
    that differ by no more than rounding count as tied.
    """
    hits = [hit for page in pages for hit in zip(page.keys, page.ordinals, strict=True)]
    if not exact and (order is None or order.weighs):
        hits.sort(reverse=True)
        for at in range(1, len(hits)):
            if hits[at][0] >= hits[at - 1][0] * (1 - bm25.NOISE):
                hits[at] = hits[at - 1][0], hits[at][1]
    hits.sort(key=itemgetter(1))
    valued = [hit for hit in hits if hit[0] is not None]
    valued.sort(key=itemgetter(0), reverse=order is None or order.descending)
    hits = (valued + [hit for hit in hits if hit[0] is None])[:wanted]
    return Page(sum(page.total for page in pages), [h[0] for h in hits], [h[1] for h in hits])
