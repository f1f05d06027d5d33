"""The paper's greedy rule with every gain and cost kept exact, so that no bound is needed.

When a query or a document is covered, the gain or cost of each clause inside it is lowered there
and then. A document is covered once, so a whole run touches each edge of its incidence once.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tiering.compiled import kernel
from tiering.problem import UNLIMITED, Incidence, Objective, Problem
from tiering.ragged import Floats, Ints, Mask

_PICKS_AT_ONCE = 256
_OUT = -1.0


class Ledger(NamedTuple):
    """The weight of each item that is not yet covered, and its sum over each clause's items."""

    incidence: Incidence
    left: Ints
    sums: Ints

    @classmethod
    def open(cls, incidence: Incidence, weights: Ints) -> "Ledger":
        return cls(incidence, weights.copy(), incidence.items.sums(weights))

    def cover(self, picks: Ints) -> None:
        stale = np.ones(len(self.sums), np.bool_)  # there is no ranking to tell of changes
        for clause in picks.tolist():
            _cover(self, clause, 1.0, stale, picks[:0].copy(), 0)


class _Ranking(NamedTuple):
    """A tournament tree: node n holds the winner of nodes 2n and 2n + 1, and the left wins ties."""

    ratios: Floats
    winners: Ints
    stale: Mask
    queue: Ints
    """The stale clauses, whose ratios must be computed again before the next pick."""


class Greedy:
    """A selection under way. It can be paused, and resumed under another budget or other costs."""

    def __init__(self, objective: Objective, documents: Ledger) -> None:
        candidates = len(objective.chances)
        self._queries = Ledger.open(objective.queries, objective.traffic())
        self._documents = documents
        self._chances = objective.chances.copy()
        self._picks = np.empty(candidates, np.int64)
        self._count = 0
        self.spent = 0
        self.rank()

    @property
    def picks(self) -> Ints:
        return self._picks[: self._count]

    def rank(self) -> None:
        """Rank all candidates afresh, those that were dropped for not fitting included."""
        candidates = len(self._chances)
        leaves = 1 << candidates.bit_length()
        gains = self._chances * self._queries.sums
        ratios = np.full(leaves, _OUT)
        with np.errstate(divide="ignore"):
            np.divide(gains, self._documents.sums, out=ratios[:candidates], where=gains > 0)
        levels = [np.arange(leaves)]
        while len(levels[-1]) > 1:
            left, right = levels[-1][::2], levels[-1][1::2]
            levels.append(np.where(ratios[left] >= ratios[right], left, right))
        winners = np.concatenate([[0], *reversed(levels)])
        stale, queue = np.zeros(candidates, np.bool_), np.empty(candidates, np.int64)
        self._ranking = _Ranking(ratios, winners, stale, queue)

    def advance(self, budget: int, *, picks: int = UNLIMITED, spend: int = UNLIMITED) -> bool:
        """Pick until `picks` are made, `spend` is passed or nothing fits. Tell if any was made."""
        out = self._picks[self._count :][:picks]
        room = min(budget, UNLIMITED) - self.spent
        made, spent = _advance(
            self._queries, self._documents, self._chances, self._ranking, room, spend, out
        )
        self._count += made
        self.spent += spent
        return made > 0


def incremental(problem: Problem, *, beyond: bool = False) -> Iterator[Ints]:
    """With `beyond`, go on without a limit once the budget is full."""
    greedy = Greedy(problem.objective, Ledger.open(problem.documents, problem.weights))
    while greedy.advance(problem.budget, picks=_PICKS_AT_ONCE):
        yield greedy.picks
    if beyond:
        greedy.rank()
        while greedy.advance(UNLIMITED, picks=_PICKS_AT_ONCE):
            yield greedy.picks


@kernel
def _advance(
    queries: Ledger,
    documents: Ledger,
    chances: Floats,
    ranking: _Ranking,
    room: int,
    spend: int,
    out: Ints,
) -> tuple[int, int]:
    ratios, winners, stale, queue = ranking
    traffic, costs = queries.sums, documents.sums
    made = spent = 0
    while made < len(out) and spent <= spend and ratios[winners[1]] != _OUT:
        best = winners[1]
        # Tier 1 with this clause only grows, so a clause that does not fit now never will.
        fits = costs[best] <= room - spent
        stale[best], queue[0], queued = True, best, len(out[:1])
        if fits:
            out[made] = best
            made += 1
            spent += costs[best]
            queued = _cover(queries, best, chances[best], stale, queue, queued)
            if costs[best]:
                queued = _cover(documents, best, 1.0, stale, queue, queued)
            chances[best] = 0.0

        for clause in queue[:queued]:
            stale[clause] = False
            gain = chances[clause] * traffic[clause]
            if gain == 0 or not fits:
                ratio = _OUT
            else:
                ratio = gain / costs[clause] if costs[clause] else np.inf
            if ratio == ratios[clause]:
                continue
            ratios[clause] = ratio
            node = (len(ratios) + clause) >> 1
            while node:
                left, right = winners[2 * node], winners[2 * node + 1]
                winner = left if ratios[left] >= ratios[right] else right
                if winner == winners[node] and winner != clause:
                    break
                winners[node] = winner
                node >>= 1
    return made, spent


@kernel
def _cover(ledger: Ledger, pick: int, chance: float, stale: Mask, queue: Ints, queued: int) -> int:
    """Take `chance` of what is left of each item of `pick`, and queue the clauses that lose it."""
    (item_starts, items), (clause_starts, clauses) = ledger.incidence
    left, sums = ledger.left, ledger.sums
    for at in range(item_starts[pick], item_starts[pick + 1]):
        item = items[at]
        taken = int(left[item] * chance)
        if taken:
            left[item] -= taken
            for edge in range(clause_starts[item], clause_starts[item + 1]):
                clause = clauses[edge]
                sums[clause] -= taken
                if not stale[clause]:
                    stale[clause] = True
                    queue[queued] = clause
                    queued += 1
    return queued
