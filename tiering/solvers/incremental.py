"""The default solver: greedy selection that keeps every gain and cost up to date as it goes.

Each step picks the *clause* (set of terms) with the highest ratio of gain to cost. A pick *covers*
the queries and documents, or *items*, that hold all its terms. A clause's *gain* is the searches
that it would newly cover, times its *chance*, a factor for how far they are trusted. Its *cost* is
the weight of the documents that it would add to Tier 1.

When an item is covered, the gain or cost of each clause inside it is lowered there and then. A
document is covered once, so a whole run touches each pair of a clause and a document once.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tiering.compiled import kernel
from tiering.problem import UNLIMITED, Incidence, Objective, Problem
from tiering.ragged import Floats, Ints, Ragged

_PICKS_AT_ONCE = 256
_OUT = -1.0  # the ratio of a clause that cannot be picked


class Ledger(NamedTuple):
    """The uncovered weight `left` in each item, and its `sums` over each clause's items.

    For queries those sums are the clauses' gains, and for documents their costs.
    """

    incidence: Incidence
    left: Ints
    sums: Ints
    floors: Ints
    """When a clause's sum falls below its floor, the floor is removed and the clause is queued."""
    queue: Ints

    @classmethod
    def open(cls, incidence: Incidence, weights: Ints) -> "Ledger":
        """Start a ledger in which nothing is covered."""
        sums = incidence.items.sums(weights)
        return cls(incidence, weights.copy(), sums, np.zeros_like(sums), np.empty_like(sums))

    def cover(self, picks: Ints) -> None:
        """Cover all the items of `picks`, and lower the sums of the clauses that share them."""
        _cover_each(self, np.array(picks), np.ones(len(picks)))


class _Ranking(NamedTuple):
    """A tournament tree: node n holds the winner of nodes 2n and 2n + 1, and the left wins ties.

    Most changes happen to clauses far from the lead. Such a clause is ranked as if its cost had
    already fallen to a floor, and again only when it falls further or comes to the top. No ratio
    here is too low, so a winner whose ratio is its true one is the true winner.
    """

    ratios: Floats
    winners: Ints


class Greedy:
    """A greedy selection that can be paused, and resumed under another budget or other costs."""

    def __init__(self, objective: Objective, documents: Ledger) -> None:
        candidates = len(objective.chances)
        self._queries = Ledger.open(objective.queries, objective.traffic())
        self._traffic = int(self._queries.left.sum())
        self._documents = documents
        self._chances = objective.chances.copy()
        self._picks = np.empty(candidates, np.int64)
        self._count = 0
        self.spent = 0
        self.rank()

    @classmethod
    def at_fixed_costs(cls, objective: Objective, costs: Ints) -> "Greedy":
        """Start a selection in which no pick lowers the cost of another clause.

        The caller may change `costs` in place, and must then call `rank`.
        """
        no_documents = Incidence.of(Ragged.allocate(np.zeros_like(costs)), 0)
        return cls(objective, Ledger.open(no_documents, np.empty(0, np.int64))._replace(sums=costs))

    @property
    def covered(self) -> int:
        """The objective, in the fixed point of `Objective.traffic`."""
        return self._traffic - int(self._queries.left.sum())

    @property
    def picks(self) -> Ints:
        """The clauses picked so far, in order."""
        return self._picks[: self._count]

    def adopt(self, picks: Ints, spent: int) -> None:
        """Start from `picks` made elsewhere, which cost `spent`.

        The costs of the other clauses must already allow for them.
        """
        _cover_each(self._queries, np.array(picks), self._chances[picks])
        self._chances[picks] = 0.0
        self._picks[: len(picks)], self._count, self.spent = picks, len(picks), spent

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
        self._ranking = _Ranking(ratios, np.concatenate([[0], *reversed(levels)]))
        self._documents.floors[:] = self._documents.sums

    def advance(self, budget: int, *, picks: int = UNLIMITED, spend: int = UNLIMITED) -> bool:
        """Make more picks within `budget`, and tell whether any was made.

        Stop when nothing fits, or when this call has made `picks` picks or spent more than `spend`.
        """
        out = self._picks[self._count :][:picks]
        room = min(budget, UNLIMITED) - self.spent
        made, spent = _advance(
            self._queries, self._documents, self._chances, self._ranking, room, spend, out
        )
        self._count += made
        self.spent += spent
        return made > 0


def incremental(problem: Problem, *, beyond: bool = False) -> Iterator[Ints]:
    """Yield the greedy rule's solution as it grows. With `beyond`, go on past the budget."""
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
    """Write picks to `out` while they fit in `room`. Return their number and their cost.

    Stop early when `out` is full, or when the cost exceeds `spend`.
    """
    ratios, winners = ranking
    traffic, costs, floors, queue = queries.sums, documents.sums, documents.floors, documents.queue
    made = spent = 0
    while made < len(out) and spent <= spend and ratios[winners[1]] != _OUT:
        best = winners[1]
        lead, gain, cost = ratios[best], chances[best] * traffic[best], costs[best]
        # Tier 1 with this clause only grows, so a clause that does not fit now never will.
        fits = cost <= room - spent
        queued, floors[best] = 0, 0
        if fits and gain > 0 and lead == (gain / cost if cost else np.inf):
            out[made] = best
            made += 1
            spent += cost
            _cover(queries, best, chances[best])
            queued = _cover(documents, best, 1.0) if cost else 0
            chances[best] = 0.0
        queue[queued] = best

        for position in range(queued + 1):
            clause = queue[position]
            gain, cost, ratio = chances[clause] * traffic[clause], costs[clause], _OUT
            if fits and gain > 0:
                # Halfway to the cost at which this clause would take the lead.
                floor = cost - max(0, int(cost - gain / lead) // 2)
                floors[clause], ratio = floor, gain / floor if floor else np.inf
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
def _cover_each(ledger: Ledger, picks: Ints, chances: Floats) -> None:
    for at in range(len(picks)):
        _cover(ledger, picks[at], chances[at])


@kernel
def _cover(ledger: Ledger, pick: int, chance: float) -> int:
    """Cover the items of `pick`, removing the share `chance` of the weight left in each.

    Return the number of clauses that were queued because their sums fell below their floors.
    """
    incidence, left, sums, floors, queue = ledger
    (item_starts, items), (clause_starts, clauses) = incidence
    queued = 0
    for at in range(item_starts[pick], item_starts[pick + 1]):
        item = items[at]
        taken = int(left[item] * chance)
        if taken:
            left[item] -= taken
            # Unsigned indices spare Numba's test for negative ones in the hottest loop of all.
            for edge in range(np.uint64(clause_starts[item]), np.uint64(clause_starts[item + 1])):
                clause = np.uint32(clauses[edge])
                sums[clause] -= taken
                if sums[clause] < floors[clause]:
                    floors[clause] = 0
                    queue[queued] = clause
                    queued += 1
    return queued
