"""Greedy selection in rounds, for a corpus whose parts may be in other processes.

The solver picks the *clauses* (sets of terms) with the best ratio of *gain*, the searches newly
covered, to *cost*, the weight of the documents added to Tier 1. `Prices` can replace those weights,
to favour some documents. The `CostOracle` asks the parts for all costs once a round.

Gains stay exact, because the query log is at hand. Costs can only have fallen since the parts
reported them, so a round's picks that fit by those costs surely fit. Short rounds keep them fresh.
"""

from tiering.costs import CostOracle
from tiering.prices import Prices
from tiering.problem import NO_PICKS, UNLIMITED, Objective
from tiering.ragged import Ints
from tiering.solvers.incremental import Greedy

# A round may add this share of Tier 1 so far, and a round past the budget, which only draws the
# curve, a larger one. The first rounds may add a share of the budget.
_GROWTH, _GROWTH_BEYOND, _FIRST = 0.15, 0.4, 0.02


def in_rounds(
    objective: Objective,
    oracle: CostOracle,
    budget: int,
    *,
    prices: Prices | None = None,
    start: Ints = NO_PICKS,
    beyond: bool = False,
) -> Ints:
    """Return the picks in `start`, and further picks for as long as any fits the budget.

    At `prices`, a pick need not fit, and the last round is the first that exceeds the budget. With
    `beyond`, the selection then goes on in longer rounds, until no clause gains anything.
    """
    spent, costs, _ = oracle.remaining_costs(start, prices)
    greedy = Greedy.at_fixed_costs(objective, costs)
    greedy.adopt(start, spent)
    first_round = int(_FIRST * min(budget, oracle.size // 4))
    if prices:
        first_round = prices.of_cheap(first_round)

    def run_rounds(limit: int, growth: float, most_weight: int) -> None:
        """Pick in rounds while the cost fits `limit`, or until the weight passes `most_weight`.

        A round ends once it has added the share `growth` to the cost so far.
        """
        greedy.rank()
        while greedy.advance(limit, spend=int(max(first_round, growth * greedy.spent))):
            greedy.spent, costs[:], weight = oracle.remaining_costs(greedy.picks, prices)
            if weight > most_weight:
                break
            greedy.rank()

    run_rounds(UNLIMITED if prices else budget, _GROWTH, budget)
    if beyond:
        run_rounds(UNLIMITED, _GROWTH_BEYOND, UNLIMITED)
    return greedy.picks
