"""The ISK solver (iterative submodular knapsack), which is Algorithm 3 of Yun et al. (2020).

It picks *clauses* (sets of terms) to cover the most searches within a budget. The true cost of a
selection is the weight of the documents that hold a pick, and picks can share documents.

Each round gives every clause a fixed price, such that a constant plus the prices of any selection
is at least its true cost, and equals it for the current one. Then it solves that knapsack greedily.
"""

from collections.abc import Callable, Iterator

import numpy as np

from tiering.problem import NO_PICKS, Problem
from tiering.ragged import Ints
from tiering.solvers.incremental import Greedy


def isk(problem: Problem, *, prices: Callable[[Problem, Ints], Ints]) -> Iterator[Ints]:
    """Yield each round's solution, and stop when a round covers no more than the last.

    `prices(problem, picks)` returns every clause's price, given the last round's picks. Yun et al.
    stop when a solution repeats, but a greedy knapsack can cycle instead.
    """
    picks, covered = NO_PICKS, 0
    while True:
        price = prices(problem, picks)
        spent = int(problem.documents.marginals(picks, problem.weights).sum())
        knapsack = Greedy.at_fixed_costs(problem.objective, price)
        knapsack.advance(problem.budget - spent + int(price[picks].sum()))
        if knapsack.covered <= covered:
            return
        picks, covered = knapsack.picks, knapsack.covered
        yield picks


def prices_1(problem: Problem, picks: Ints) -> Ints:
    """Return each clause's price for the solver `isk1`.

    A new clause pays for all its documents, and a pick for those that no other pick has.
    """
    match_sets, weights = problem.documents.items, problem.weights
    price = match_sets.sums(weights)
    price[picks] = match_sets.sums(weights * (_holders(problem, picks) == 1))[picks]
    return price


def prices_2(problem: Problem, picks: Ints) -> Ints:
    """Return each clause's price for the solver `isk2`.

    A new clause pays for what it adds, and a pick for what no other candidate has.
    """
    match_sets, weights = problem.documents.items, problem.weights
    candidates = np.flatnonzero(problem.objective.chances)
    price = match_sets.sums(weights * (_holders(problem, picks) == 0))
    price[picks] = match_sets.sums(weights * (_holders(problem, candidates) == 1))[picks]
    return price


def _holders(problem: Problem, clauses: Ints) -> Ints:
    """Count how many of the clauses each document holds."""
    among = np.bincount(clauses, minlength=problem.documents.items.rows)
    return problem.documents.clauses.sums(among)
