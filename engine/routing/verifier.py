"""Checks, during searches, that Tier 1's answer is the one that Tier 2 would have given.

Tier 2 holds every document, and Tier 1 is a small part of it. *Full matches* satisfy the whole
query, and are compared as sets. *Near matches* hold only some of its words, and are compared as
pages.
"""

import math
from collections.abc import Callable
from enum import IntEnum
from functools import partial
from random import Random
from typing import Literal, Self

from msgspec import Struct, structs
from pyroaring import BitMap

from engine.errors import StorageError
from engine.queries.request import Request
from engine.results import SearchResult
from engine.routing.router import Route
from engine.tiers.planner import Planner
from engine.tiers.tier import Tier

Verify = Literal["sample", "always", "off"]

SAMPLE_RATE = 1 / 256
# Larger match sets are sampled in proportion less often, so that sampling has a fixed mean cost.
_SAMPLED_IN_FULL = 500

_chance = Random().random  # not the shared generator, which the caller may have seeded


class Check(IntEnum):
    """What came of verifying an answer."""

    NONE = 0
    PASSED = 1
    FAILED = 2


_NONE, _PASSED = Check.NONE, Check.PASSED  # an enum's members are slow to look up


class NearPage(Struct, frozen=True):
    """The parts of a result with near matches on which both tiers must agree."""

    total: int
    hits: list[tuple[str, tuple[str, ...]]]
    """Each hit's id, and the words that it lacks."""
    facets: dict[str, dict[str, int]]

    @classmethod
    def of(cls, result: SearchResult) -> Self:
        """Take those parts from a result."""
        hits = [(hit.id, tuple(hit.missing)) for hit in result.hits]
        return cls(result.total, hits, {name: dict(c) for name, c in result.facets.items()})


class Verifier:
    """Compares some or all of Tier 1's answers with Tier 2's."""

    def __init__(
        self,
        verify: Verify,
        tiers: tuple[Tier, Tier],
        planner: Planner,
        relax_in_tier2: Callable[[Request], SearchResult],
    ) -> None:
        self._tiers, self._planner, self._relax_in_tier2 = tiers, planner, relax_in_tier2
        self._rate = {"always": math.inf, "sample": SAMPLE_RATE, "off": 0}[verify]

    def check(
        self, route: Route, request: Request, total: int, result: SearchResult | None
    ) -> Check:
        """Compare Tier 1's answer with Tier 2's if it is sampled, or if its route is in doubt.

        Raise StorageError if they differ. `total` counts the full matches. `result` is None unless
        Tier 1 gave the whole answer.
        """
        draw, rate = _chance(), self._rate
        if (route.doubted and rate) or (draw < rate and (draw * total < rate * _SAMPLED_IN_FULL)):
            page = NearPage.of(result) if result and total < request.relax else None
            return self.run(route, partial(self._compare, request, total, page))
        return _NONE

    def run(self, route: Route, comparison: Callable[[], Check]) -> Check:
        """Make a comparison now. A connected client may make it later instead."""
        return comparison()

    def _compare(self, request: Request, total: int, page: NearPage | None) -> Check:
        """Compare the sets of full matches, and any page of near ones.

        The sets are found with the query as parsed, so they share no shortcut with the answer.
        """
        query, (tier1, tier2) = self._planner.whole_query(request), self._tiers
        _require_equal(tier1.matches(query), tier2.matches(query), total)
        if page:
            bare = structs.replace(request, fields=(), snippets=False)
            if page != NearPage.of(self._relax_in_tier2(bare)):
                raise StorageError("its page of near matches is not Tier 2's")
        return _PASSED


def _require_equal(held: BitMap, whole: BitMap, total: int) -> None:
    """Raise StorageError unless Tier 1's matches, `held`, and its `total` agree with Tier 2's."""
    if held != whole or total != len(whole):
        raise StorageError(
            f"it lacks {len(whole - held):,} of a query's {len(whole):,} matches "
            f"and has {len(held - whole):,} others"
        )
