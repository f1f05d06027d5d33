"""Greedy selection on a partitioned corpus, in rounds.

Gains stay exact, because the log is at hand. Costs are those that the parts last reported, and can
only have fallen since, so a batch that fits by them surely fits. Short batches keep them fresh.
"""

from collections.abc import Iterator

import numpy as np

from tiering.costs import CostOracle
from tiering.prices import Prices
from tiering.problem import UNLIMITED, Objective
from tiering.ragged import Ints
from tiering.solvers.incremental import Greedy

# A round may add this share of Tier 1 so far, and a round past the budget, which only draws the
# curve, a larger one. The first rounds may add a share of the budget.
_GROWTH, _GROWTH_BEYOND, _FIRST = 0.15, 0.4, 0.02


def in_rounds(
    objective: Objective, oracle: CostOracle, budget: int, *, beyond: bool
) -> Iterator[Ints]:
    """Fill the budget. With `beyond`, then go on without a limit."""
    rounds = _Rounds(objective, oracle, np.empty(0, np.int64))
    yield from rounds.until(budget, _GROWTH, _first(oracle, budget))
    if beyond:
        yield from rounds.until(UNLIMITED, _GROWTH_BEYOND, _first(oracle, budget))


def at_prices(
    objective: Objective, oracle: CostOracle, budget: int, prices: Prices, *, beyond: bool
) -> Iterator[Ints]:
    """Go on until the budget is passed. With `beyond`, then go on in longer rounds."""
    rounds = _Rounds(objective, oracle, np.empty(0, np.int64), prices)
    least = prices.of_cheap(_first(oracle, budget))
    for picks in rounds.until(UNLIMITED, _GROWTH, least):
        yield picks
        if rounds.weight > budget:
            break
    if beyond:
        yield from rounds.until(UNLIMITED, _GROWTH_BEYOND, least)


def fill(objective: Objective, oracle: CostOracle, budget: int, picks: Ints) -> Ints:
    """Add to `picks` while anything fits."""
    rounds = _Rounds(objective, oracle, picks)
    return [picks, *rounds.until(budget, _GROWTH, _first(oracle, budget))][-1]


def _first(oracle: CostOracle, budget: int) -> int:
    return int(_FIRST * min(budget, oracle.size // 4))


class _Rounds:
    def __init__(
        self, objective: Objective, oracle: CostOracle, picks: Ints, prices: Prices | None = None
    ) -> None:
        self._oracle, self._prices = oracle, prices
        spent, self._costs, self.weight = oracle.remaining_costs(picks, prices)
        self._greedy = Greedy.at_prices(objective, self._costs)
        self._greedy.adopt(picks, spent)

    def until(self, limit: int, growth: float, least: int) -> Iterator[Ints]:
        greedy = self._greedy
        greedy.rank()
        while greedy.advance(limit, spend=int(max(least, growth * greedy.spent))):
            remaining = self._oracle.remaining_costs(greedy.picks, self._prices)
            greedy.spent, self._costs[:], self.weight = remaining
            greedy.rank()
            yield greedy.picks
