"""Solvers that compute a gain or a cost from the clause's match set whenever they need it."""

import heapq
from collections.abc import Iterator

import numba
import numpy as np

from tiering.compiled import parallel_kernel
from tiering.problem import Problem
from tiering.ragged import Ids, Ints, Ragged

_TURN = 16


class Solution:
    """The clauses picked so far, and what they leave of each query and document."""

    def __init__(self, problem: Problem) -> None:
        self.chances = problem.objective.chances.copy()
        self.queries, self.traffic = problem.objective.queries.items, problem.objective.traffic()
        self.documents, self.weights = problem.documents.items, problem.weights.copy()
        self.room = problem.budget
        self._picks, self._count = np.empty(len(self.chances), np.int64), 0

    @property
    def picks(self) -> Ints:
        return self._picks[: self._count]

    def add(self, clause: int) -> tuple[int, int]:
        """Pick a clause. Return the traffic that it takes and the weight that it adds."""
        queries, documents = self.queries.row(clause), self.documents.row(clause)
        taken = (self.traffic[queries] * self.chances[clause]).astype(np.int64)
        cost = int(self.weights[documents].sum())
        self.traffic[queries] -= taken
        self.weights[documents] = 0
        self.chances[clause] = 0
        self.room -= cost
        self._picks[self._count] = clause
        self._count += 1
        return int(taken.sum()), cost

    def reach(self, clauses: Ints) -> Ints:
        """Weigh the traffic left to each clause, on all cores. Times its chance, that is its gain."""
        return _sums(self.queries, clauses, self.traffic)

    def costs(self, clauses: Ints) -> Ints:
        return _sums(self.documents, clauses, self.weights)

    def best(self, clauses: Ints, reach: Ints, costs: Ints) -> int | None:
        """Apply the greedy rule to ascending `clauses`."""
        gains = self.chances[clauses] * reach
        useful = (gains > 0) & (costs <= self.room)
        if not useful.any():
            return None
        with np.errstate(divide="ignore"):
            return int(clauses[useful][np.argmax(gains[useful] / costs[useful])])


def greedy(problem: Problem) -> Iterator[Ints]:
    """The paper's rule as it is written: every gain and cost is computed at every step."""
    solution = Solution(problem)
    alive = np.flatnonzero(solution.chances)
    while True:
        reach, costs = solution.reach(alive), solution.costs(alive)
        if (best := solution.best(alive, reach, costs)) is None:
            return
        alive = alive[(reach > 0) & (costs <= solution.room) & (alive != best)]
        solution.add(best)
        yield solution.picks


def agnostic(problem: Problem) -> Iterator[Ints]:
    """Take the highest gain that fits, whatever it costs. Gains only fall, so a lazy heap is exact."""
    solution = Solution(problem)
    gains = solution.chances * solution.queries.sums(solution.traffic)
    heap = sorted((-gain, clause) for clause, gain in enumerate(gains.tolist()) if gain > 0)
    while heap:
        stale, clause = heapq.heappop(heap)
        gain = float(
            solution.chances[clause] * solution.traffic[solution.queries.row(clause)].sum()
        )
        if 0 < gain < -stale:
            heapq.heappush(heap, (-gain, clause))
        elif gain and solution.weights[solution.documents.row(clause)].sum() <= solution.room:
            solution.add(clause)
            yield solution.picks


def _sums(ragged: Ragged, rows: Ints, table: Ints) -> Ints:
    sums = np.empty(len(rows), np.int64)
    _add_rows(ragged.starts, ragged.values, rows, table, sums, numba.get_num_threads())
    return sums


@parallel_kernel
def _add_rows(starts: Ints, values: Ids, rows: Ints, table: Ints, sums: Ints, lanes: int) -> None:
    # Short clauses come first and have the long rows, so threads take turns, not halves.
    for lane in numba.prange(lanes):
        for first in range(lane * _TURN, len(rows), lanes * _TURN):
            for n in range(first, min(first + _TURN, len(rows))):
                total = 0
                for at in range(np.uint64(starts[rows[n]]), np.uint64(starts[rows[n] + 1])):
                    total += table[np.uint32(values[at])]
                sums[n] = total
