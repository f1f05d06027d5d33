"""The simplest solvers, which compute a gain or a cost afresh whenever they need it.

A solver picks *clauses* (sets of terms), whose documents form Tier 1. A clause's *gain* is its
*traffic*, the searches that it newly covers, times its *chance*, a factor for how far they are
trusted. Its *cost* is the weight of the documents that it adds, which must fit in the budget.
"""

import heapq
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from tiering.compiled import kernel
from tiering.problem import Problem
from tiering.ragged import Ints, Ragged

_ROWS_PER_TURN = 32

# An edge joins a clause to a document or a query. Threads pay off only above this many edges, and
# each clause's row of edges counts as 32 more.
_WORTH_THREADS, _EDGES_PER_ROW = 300_000, 32


class Solution:
    """The clauses picked so far, and what they leave of each query and document."""

    def __init__(self, problem: Problem) -> None:
        self.chances = problem.objective.chances.copy()
        self.queries, self.traffic = problem.objective.queries.items, problem.objective.traffic()
        self.documents, self.weights = problem.documents.items, problem.weights.copy()
        self.room = problem.budget
        self._picks, self._count = np.empty(len(self.chances), np.int64), 0
        # Not Numba's parallel loops: their barriers spin, and crawl when a core is busy elsewhere.
        self._threads, self._pool = problem.threads, ThreadPoolExecutor(problem.threads)

    @property
    def picks(self) -> Ints:
        """The clauses picked so far, in order."""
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

    def traffic_left(self, clauses: Ints) -> Ints:
        """Return the uncovered traffic of each clause. Times its chance, that is its gain."""
        return self._sums(self.queries, clauses, self.traffic)

    def costs(self, clauses: Ints) -> Ints:
        """Return the weight that each clause would add to Tier 1."""
        return self._sums(self.documents, clauses, self.weights)

    def best(self, clauses: Ints, traffic_left: Ints, costs: Ints) -> int | None:
        """Return the clause that fits and has the highest gain per cost, or None.

        `clauses` must be in ascending order, so that a tie goes to the first.
        """
        gains = self.chances[clauses] * traffic_left
        useful = (gains > 0) & (costs <= self.room)
        if not useful.any():
            return None
        with np.errstate(divide="ignore"):
            return int(clauses[useful][np.argmax(gains[useful] / costs[useful])])

    def _sums(self, ragged: Ragged, rows: Ints, table: Ints) -> Ints:
        """Add up `table[value]` over each of `rows`, on several threads if they are long enough."""
        sums = np.empty(len(rows), np.int64)
        edges = _edges(ragged.starts, rows) + _EDGES_PER_ROW * len(rows)
        threads = self._threads if self._threads > 1 and edges >= _WORTH_THREADS else 1
        work = ragged, rows, table, sums
        others = [
            self._pool.submit(_add_rows, *work, thread, threads) for thread in range(1, threads)
        ]
        _add_rows(*work, 0, threads)
        for other in others:
            other.result()
        return sums


def greedy(problem: Problem) -> Iterator[Ints]:
    """Yield the greedy solution as it grows, computing every gain and cost at each step."""
    solution = Solution(problem)
    alive = np.flatnonzero(solution.chances)
    while True:
        traffic_left, costs = solution.traffic_left(alive), solution.costs(alive)
        if (best := solution.best(alive, traffic_left, costs)) is None:
            return
        alive = alive[(traffic_left > 0) & (costs <= solution.room) & (alive != best)]
        solution.add(best)
        yield solution.picks


def agnostic(problem: Problem) -> Iterator[Ints]:
    """Yield the solution that takes the highest gain that fits, whatever it costs.

    Gains only fall, so a lazy heap is exact.
    """
    solution = Solution(problem)
    gains = solution.chances * solution.queries.sums(solution.traffic)
    heap = sorted((-gain, clause) for clause, gain in enumerate(gains.tolist()) if gain > 0)
    while heap:
        stale, clause = heapq.heappop(heap)
        traffic = solution.traffic[solution.queries.row(clause)].sum()
        gain = float(solution.chances[clause] * traffic)
        if 0 < gain < -stale:
            heapq.heappush(heap, (-gain, clause))
        elif gain and solution.weights[solution.documents.row(clause)].sum() <= solution.room:
            solution.add(clause)
            yield solution.picks


@kernel
def _edges(starts: Ints, rows: Ints) -> int:
    """Count the values in some rows."""
    edges = 0
    for row in rows:
        edges += starts[row + 1] - starts[row]
    return edges


@kernel
def _add_rows(
    ragged: Ragged, rows: Ints, table: Ints, sums: Ints, thread: int, threads: int
) -> None:
    """Do one thread's share of `Solution._sums`."""
    starts, values = ragged
    # Short clauses come first and have the long rows, so threads take turns, not halves.
    for first in range(thread * _ROWS_PER_TURN, len(rows), threads * _ROWS_PER_TURN):
        for n in range(first, min(first + _ROWS_PER_TURN, len(rows))):
            total = 0
            for at in range(np.uint64(starts[rows[n]]), np.uint64(starts[rows[n] + 1])):
                total += table[np.uint32(values[at])]
            sums[n] = total
