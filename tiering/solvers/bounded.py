"""Two greedy solvers that skip the clauses whose bounds show that they cannot win.

They are Algorithms 1 and 2 of Yun et al. (2020). Each step picks the *clause* (set of terms) with
the highest ratio of gain to cost that fits in the `room` left in the budget. Its *gain* is its
*traffic*, the searches that it newly covers, times its *chance*, a factor for how far they are
trusted. Its *cost* is the weight of the documents that it adds to Tier 1.

A gain or cost, once computed, is an upper bound ever after. It stays a lower bound if each pick's
own gain or cost is taken off it, which must be done for every candidate, examined or not.
"""

import heapq
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tiering.compiled import kernel
from tiering.problem import Problem
from tiering.ragged import Floats, Ints, Ragged
from tiering.solvers.plain import Solution


class Bounds(NamedTuple):
    """For each candidate, bounds on the traffic left to it or on its cost."""

    low: Ints
    high: Ints

    @classmethod
    def exact(cls, values: Ints) -> "Bounds":
        """Return bounds that both equal `values`."""
        return cls(values.copy(), values.copy())

    def loose(self, clauses: Ints) -> Ints:
        """Return those of `clauses` whose value is not known exactly."""
        return clauses[self.low[clauses] < self.high[clauses]]

    def tighten(self, clauses: Ints, values: Ints) -> None:
        """Record the exact `values` of `clauses`."""
        self.low[clauses] = self.high[clauses] = values

    def loosen(self, taken: int) -> None:
        """Lower every lower bound by what a pick has `taken`, since any clause may share it."""
        if taken:
            np.maximum(self.low - taken, 0, out=self.low)


class BoundedSolution(Solution):
    """A `Solution` that also keeps bounds on each candidate's traffic and cost."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.traffic_bounds = Bounds.exact(self.queries.sums(self.traffic))
        self.cost_bounds = Bounds.exact(self.documents.sums(self.weights))

    def add(self, clause: int) -> tuple[int, int]:
        taken, cost = super().add(clause)
        self.traffic_bounds.loosen(taken)
        self.cost_bounds.loosen(cost)
        return taken, cost


def lazy(problem: Problem) -> Iterator[Ints]:
    """Yield the greedy solution as it grows, by Algorithm 1.

    Each step recomputes the clause with the best upper bound, until one leads with exact figures.
    """
    solution = BoundedSolution(problem)
    queries = solution.queries, solution.traffic, solution.traffic_bounds
    documents = solution.documents, solution.weights, solution.cost_bounds
    while (best := _lazy_pick(queries, documents, solution.chances, solution.room)) >= 0:
        solution.add(best)
        yield solution.picks


def opt_pes(problem: Problem) -> Iterator[Ints]:
    """Yield the greedy solution as it grows, by Algorithm 2 (optimistic-pessimistic).

    Each step recomputes, on all cores, the clauses whose upper bound reaches the best lower bound.
    """
    solution = BoundedSolution(problem)
    traffic, cost = solution.traffic_bounds, solution.cost_bounds
    while True:
        contenders = _contenders(traffic, cost, solution.chances, solution.room)
        traffic.tighten(loose := traffic.loose(contenders), solution.traffic_left(loose))
        cost.tighten(loose := cost.loose(contenders), solution.costs(loose))
        best = solution.best(contenders, traffic.high[contenders], cost.high[contenders])
        if best is None:
            return
        solution.add(best)
        yield solution.picks


# Queries or documents: those of each clause, what is left of each, and bounds on a clause's sum.
_Side = tuple[Ragged, Ints, Bounds]


@kernel
def _lazy_pick(queries: _Side, documents: _Side, chances: Floats, room: int) -> int:
    """Return the clause that the greedy rule picks next, or -1 if none gains and fits."""
    traffic, low_cost = queries[2].high, documents[2].low
    # Lower bounds have all moved since the last pick, so the heap is built anew.
    heap = [
        (-_ratio(chances[clause] * traffic[clause], low_cost[clause]), clause)
        for clause in range(len(chances))
        if chances[clause] * traffic[clause] > 0 and low_cost[clause] <= room
    ]
    heapq.heapify(heap)
    while heap:
        clause = heapq.heappop(heap)[1]
        _tighten(queries, clause)
        _tighten(documents, clause)
        if traffic[clause] > 0 and low_cost[clause] <= room:
            entry = -_ratio(chances[clause] * traffic[clause], low_cost[clause]), clause
            if not heap or entry < heap[0]:
                return clause
            heapq.heappush(heap, entry)
    return -1


@kernel
def _tighten(side: _Side, clause: int) -> None:
    """Compute a clause's traffic or cost exactly, unless its bounds already meet."""
    (starts, items), left, bounds = side
    if bounds.low[clause] < bounds.high[clause]:
        total = 0
        for at in range(np.uint64(starts[clause]), np.uint64(starts[clause + 1])):
            total += left[np.uint32(items[at])]
        bounds.low[clause] = bounds.high[clause] = total


@kernel
def _contenders(traffic: Bounds, cost: Bounds, chances: Floats, room: int) -> Ints:
    """Return the clauses whose optimistic ratio reaches the best pessimistic one."""
    (low_traffic, high_traffic), (low_cost, high_cost) = traffic, cost
    pessimistic = 0.0
    for clause in range(len(chances)):
        if high_cost[clause] <= room:  # a clause that may not fit guarantees nothing
            pessimistic = max(
                pessimistic, _ratio(chances[clause] * low_traffic[clause], high_cost[clause])
            )
    contenders, count = np.empty(len(chances), np.int64), 0
    for clause in range(len(chances)):
        optimistic = _ratio(chances[clause] * high_traffic[clause], low_cost[clause])
        contenders[count] = clause  # kept or not without a branch, which would be unpredictable
        count += (optimistic > 0) & (optimistic >= pessimistic) & (low_cost[clause] <= room)
    return contenders[:count]


@kernel
def _ratio(gain: float, cost: int) -> float:
    """Return the gain per cost, which is infinite for a gain at no cost."""
    if gain == 0:
        return 0.0
    return gain / cost if cost else np.inf
