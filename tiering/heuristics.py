"""The guesses about future queries that a selection may make, and the rule that picks among them.

Each one raises coverage on some logs and lowers it on others, so none is taken on trust.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

_USUAL_POWER, _WEAK_POWER, _STRONG_POWER, _REVERSED_POWER = 2.0, 1.0, 3.0, -0.5
_MOST_TRIPLINGS = 3
# A lead below this is not worth having, however sure it is.
_LEAST_LEAD = 0.002


@dataclass(frozen=True)
class Heuristics:
    """With all but the minimum count left out, this is the paper's selection."""

    min_count: int = 1
    discount: bool = False
    """Whether the gains of rare clauses are trusted less."""
    double_matching: bool = False
    """Whether a query that matches a document weighs twice one that does not."""
    price_power: float = 0.0
    """How far documents that the log matched are favoured: not at all at 0, and shunned below."""


@dataclass(frozen=True)
class Trial:
    """How some heuristics fared on queries that they had not seen. All trials meet the same."""

    heuristics: Heuristics
    coverage: float
    """Among matching queries."""
    error: float
    """The standard error of its difference from the first trial's coverage."""
    queries: int
    """The matching traffic that it was judged on."""


class Lead(NamedTuple):
    """How much more of the same queries one selection covers than another."""

    mean: float
    error: float

    def is_clear(self, errors: int = 1) -> bool:
        return self.mean > max(errors * self.error, _LEAST_LEAD)


Compare = Callable[[Heuristics, Heuristics], Lead]


@dataclass(frozen=True)
class Offer:
    """What the user's switches leave to validation."""

    min_count: int
    fixed_count: bool
    discount: bool
    prices: bool | None
    """None if they may be on or off."""

    @property
    def plainest(self) -> Heuristics:
        return Heuristics(self.min_count, price_power=_USUAL_POWER if self.prices else 0.0)

    @property
    def untested(self) -> Heuristics:
        """For a log too short to judge by. It needs discounts most, and prices can lose most."""
        return replace(self.plainest, discount=self.discount, double_matching=self.discount)

    @property
    def fullest(self) -> Heuristics:
        return replace(self.untested, price_power=0.0 if self.prices is False else _USUAL_POWER)

    def choose(self, lead: Compare) -> Heuristics:
        """Drop each heuristic that adds nothing to the rest, which must then clearly beat none.

        They are not added one by one, since gains too small to show alone can be clear together.
        """
        plain, best = self._regularised(self.plainest, lead), self._priced(self.fullest, lead)
        if self.discount:
            best = _simpler(best, replace(best, discount=False), lead)
            best = _simpler(best, replace(best, double_matching=False), lead)
        best = self._regularised(best, lead)
        # The best of several trials often leads by one standard error through luck alone.
        return best if lead(best, plain).is_clear(errors=2) else plain

    def _priced(self, best: Heuristics, lead: Compare) -> Heuristics:
        if self.prices is None:
            best = _simpler(best, replace(best, price_power=0.0), lead)
        if self.prices is not False:
            for power in _WEAK_POWER, _STRONG_POWER if best.price_power else _REVERSED_POWER:
                if lead(other := replace(best, price_power=power), best).is_clear():
                    return other
        return best

    def _regularised(self, best: Heuristics, lead: Compare) -> Heuristics:
        for _ in range(0 if self.fixed_count else _MOST_TRIPLINGS):
            if not lead(other := replace(best, min_count=3 * best.min_count), best).is_clear():
                break
            best = other
        return best


def _simpler(best: Heuristics, without: Heuristics, lead: Compare) -> Heuristics:
    return best if lead(best, without).mean > 0 else without
