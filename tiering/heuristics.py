"""The optional heuristics of a selection, and the rule that chooses among them.

A *selection* chooses clauses (sets of terms) from a query log, and their documents form Tier 1. Its
*coverage* is the share of searches that Tier 1 can then answer, and a clause's *gain* is what it
adds to that. "The paper" is Yun et al. (2020), whose method uses no heuristic.

Each is a guess about future queries, which raises coverage on some logs and lowers it on others. So
each is tried on held-out queries first.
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
    """The settings of one selection. With only `min_count` set, it is the paper's method.

    Attributes:
        min_count: How often the log must hold a clause for it to be a candidate.
        discount: Smoothing: whether the gains of rare clauses are trusted less.
        double_matching: Query weights: whether a query that matches a document counts twice.
        price_power: Document bias: how strongly documents that the log matched are preferred or,
            below 0, avoided. 0 is off.
    """

    min_count: int = 1
    discount: bool = False
    double_matching: bool = False
    price_power: float = 0.0


@dataclass(frozen=True)
class Trial:
    """The coverage that some heuristics reached on held-out queries, the same for every trial.

    Attributes:
        heuristics: What was tried.
        coverage: The share of the held-out matching queries that Tier 1 would answer.
        error: The standard error of its difference from the first trial's coverage.
        queries: The matching traffic that it was judged on.
    """

    heuristics: Heuristics
    coverage: float
    error: float
    queries: int


class Lead(NamedTuple):
    """How much more of the same queries one selection covers than another, with its error."""

    mean: float
    error: float

    def is_clear(self, errors: int = 1) -> bool:
        """Tell whether the lead exceeds `errors` standard errors, and is large enough to matter."""
        return self.mean > max(errors * self.error, _LEAST_LEAD)


Compare = Callable[[Heuristics, Heuristics], Lead]


@dataclass(frozen=True)
class HeuristicChoices:
    """The heuristics that the user's options allow validation to choose from."""

    min_count: int
    """The lowest minimum count to try."""
    fixed_count: bool
    """Whether the user set that count, so that no higher one is tried."""
    discount: bool
    """Whether smoothing and query weights may be used."""
    prices: bool | None
    """Whether the document bias is on. None leaves that to validation."""

    @property
    def plainest(self) -> Heuristics:
        """The allowed settings with the fewest heuristics."""
        return Heuristics(self.min_count, price_power=_USUAL_POWER if self.prices else 0.0)

    @property
    def untested(self) -> Heuristics:
        """The settings for a log that is too short to validate on.

        Such a log needs smoothing most, and the document bias could do it the most harm.
        """
        return replace(self.plainest, discount=self.discount, double_matching=self.discount)

    @property
    def fullest(self) -> Heuristics:
        """The allowed settings with every heuristic on."""
        return replace(self.untested, price_power=0.0 if self.prices is False else _USUAL_POWER)

    def choose(self, lead: Compare) -> Heuristics:
        """Return the best settings, where `lead(a, b)` says how far `a` is ahead of `b`.

        Start with every heuristic and drop each that adds nothing. What remains must clearly beat
        the plainest settings. They are not added one by one, since gains too small to show alone
        can be clear together.
        """
        plain, best = self._tune_min_count(self.plainest, lead), self._tune_bias(self.fullest, lead)
        if self.discount:
            best = _simpler(best, replace(best, discount=False), lead)
            best = _simpler(best, replace(best, double_matching=False), lead)
        best = self._tune_min_count(best, lead)
        # The best of several trials often leads by one standard error through luck alone.
        return best if lead(best, plain).is_clear(errors=2) else plain

    def _tune_bias(self, best: Heuristics, lead: Compare) -> Heuristics:
        """Return `best` with the strength of document bias that does best."""
        if self.prices is None:
            best = _simpler(best, replace(best, price_power=0.0), lead)
        if self.prices is not False:
            for power in _WEAK_POWER, _STRONG_POWER if best.price_power else _REVERSED_POWER:
                if lead(other := replace(best, price_power=power), best).is_clear():
                    return other
        return best

    def _tune_min_count(self, best: Heuristics, lead: Compare) -> Heuristics:
        """Return `best` with its minimum count tripled for as long as that clearly helps."""
        for _ in range(0 if self.fixed_count else _MOST_TRIPLINGS):
            if not lead(other := replace(best, min_count=3 * best.min_count), best).is_clear():
                break
            best = other
        return best


def _simpler(best: Heuristics, without: Heuristics, lead: Compare) -> Heuristics:
    """Return `without`, which lacks one heuristic, unless `best` is ahead of it at all."""
    return best if lead(best, without).mean > 0 else without
