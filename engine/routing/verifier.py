"""The run-time check that Tier 1's answer was the one that Tier 2 would have given."""

import math
from enum import IntEnum
from random import Random
from typing import Literal

from pyroaring import BitMap

from engine.errors import StorageError
from engine.queries.request import Request
from engine.routing.router import Route
from engine.tiers.planner import Planner
from engine.tiers.tier import Tier

Verify = Literal["sample", "always", "off"]

SAMPLE_RATE = 1 / 256
# Larger match sets are sampled in proportion less often, so that sampling has a fixed mean cost.
_SAMPLED_IN_FULL = 500

_chance = Random().random  # not the shared generator, which the caller may have seeded


class Check(IntEnum):
    NONE = 0
    PASSED = 1
    FAILED = 2


_NONE, _PASSED = Check.NONE, Check.PASSED  # an enum's members are slow to look up


class Verifier:
    def __init__(self, verify: Verify, tier1: Tier, tier2: Tier, planner: Planner) -> None:
        self._tier1, self._tier2, self._planner = tier1, tier2, planner
        self._rate = {"always": math.inf, "sample": SAMPLE_RATE, "off": 0}[verify]

    def check(self, route: Route, request: Request, total: int) -> Check:
        """Raise StorageError if this answer is among those compared, and differs."""
        draw, rate = _chance(), self._rate
        if (route.doubted and rate) or (draw < rate and (draw * total < rate * _SAMPLED_IN_FULL)):
            return self.compare(route, request, total)
        return _NONE

    def compare(self, route: Route, request: Request, total: int) -> Check:
        """Ask with the query as parsed, so that the check shares no shortcut with the answer."""
        query = self._planner.whole_query(request)
        require_equal(self._tier1.matches(query), self._tier2.matches(query), total)
        return _PASSED


def require_equal(held: BitMap, whole: BitMap, total: int) -> None:
    if held != whole or total != len(whole):
        raise StorageError(
            f"it lacks {len(whole - held):,} of a query's {len(whole):,} matches "
            f"and has {len(held - whole):,} others"
        )
