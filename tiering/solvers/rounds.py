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
    """Yield the solution after each round, until the budget is full or, with `beyond`, past it."""
    rounds = _Rounds(objective, oracle, np.empty(0, np.int64))
    yield from rounds.until(budget, _GROWTH, _first_round_size(oracle, budget))
    if beyond:
        yield from rounds.until(UNLIMITED, _GROWTH_BEYOND, _first_round_size(oracle, budget))


def at_prices(
    objective: Objective, oracle: CostOracle, budget: int, prices: Prices, *, beyond: bool
) -> Iterator[Ints]:
    """Yield the solution after each round at `prices`, until it exceeds the budget.

    With `beyond`, then go on in longer rounds.
    """
    rounds = _Rounds(objective, oracle, np.empty(0, np.int64), prices)
    least = prices.of_cheap(_first_round_size(oracle, budget))
    for picks in rounds.until(UNLIMITED, _GROWTH, least):
        yield picks
        if rounds.weight > budget:
            break
    if beyond:
        yield from rounds.until(UNLIMITED, _GROWTH_BEYOND, least)


def fill(objective: Objective, oracle: CostOracle, budget: int, picks: Ints) -> Ints:
    """Return `picks` and further picks, for as long as any fits the budget."""
    rounds = _Rounds(objective, oracle, picks)
    return [picks, *rounds.until(budget, _GROWTH, _first_round_size(oracle, budget))][-1]


def _first_round_size(oracle: CostOracle, budget: int) -> int:
    return int(_FIRST * min(budget, oracle.size // 4))


class _Rounds:
    """A greedy selection whose costs are fetched from the oracle again after each round."""

    def __init__(
        self, objective: Objective, oracle: CostOracle, picks: Ints, prices: Prices | None = None
    ) -> None:
        self._oracle, self._prices = oracle, prices
        spent, self._costs, self.weight = oracle.remaining_costs(picks, prices)
        self._greedy = Greedy.at_prices(objective, self._costs)
        self._greedy.adopt(picks, spent)

    def until(self, limit: int, growth: float, least: int) -> Iterator[Ints]:
        """Yield the picks after each round, which spends `growth` of the total, or `least`."""
        greedy = self._greedy
        greedy.rank()
        while greedy.advance(limit, spend=int(max(least, growth * greedy.spent))):
            remaining = self._oracle.remaining_costs(greedy.picks, self._prices)
            greedy.spent, self._costs[:], self.weight = remaining
            greedy.rank()
            yield greedy.picks
