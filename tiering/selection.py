"""Selects the *clauses* (sets of terms) whose documents form Tier 1, by running a solver.

The solver makes *picks* among the *candidates*, which were mined from a query log. A clause's
*gain* is the *traffic* (number of searches) that it newly covers. Its *cost* is the weight of the
documents that it adds, and the budget limits the total. Two heuristics can change this. *Smoothing*
trusts the gains of rare clauses less. *Prices* replace the weights, to favour some documents.

The costly preparation is done once, and shared by the many trials that compare heuristics.
"""

import time
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tiering.costs import CostOracle
from tiering.discount import persistence
from tiering.heuristics import Heuristics
from tiering.log import MOST_TRAFFIC
from tiering.postings import Corpus, Postings
from tiering.prices import Prices
from tiering.problem import NO_PICKS, UNLIMITED, Incidence, Objective, Problem
from tiering.ragged import Floats, Ints, Ragged
from tiering.solvers import SOLVE
from tiering.solvers.incremental import incremental
from tiering.solvers.rounds import in_rounds
from tiering.subclauses import Subclauses

# Matching every query costs the log's size times the corpus's.
_MOST_FOR_PRICES = 100_000
# A query's gain is shared out among its branches in this many whole parts.
_PARTS = 60


@dataclass(frozen=True)
class Evidence:
    """The statistics of the candidates in some part of the log's traffic."""

    counts: Ints
    """The traffic of each of the log's rows."""
    seen: Ints
    """The traffic that holds each candidate."""
    chances: Floats
    """With smoothing, the chance that a candidate covers each of its queries."""
    novelty: float
    """The share of the matching traffic that came from one-off queries."""


@dataclass(frozen=True)
class Selection:
    """Candidates in the order chosen, which may run past the budget, and what each one costs."""

    picks: Ints
    costs: Ints
    seconds: float


class Selector:
    """Selects among fixed candidates, for any part of the log, any heuristics and any budget.

    Candidates come from the whole log, but a selection sees only the evidence that it is given.
    `terms` are the log's vocabulary, and any others that the oracle will be asked about. With
    `rare_terms`, smoothing admits any single term that was seen at all.
    """

    def __init__(
        self,
        corpus: Corpus,
        candidates: Ragged,
        subclauses: Subclauses,
        terms: list[str],
        *,
        rare_terms: bool,
    ) -> None:
        self.log = log = subclauses.log
        self.corpus, self.candidates, self.subclauses = corpus, candidates, subclauses
        self._rare_terms = rare_terms
        self.queries = Incidence.of(log.inverted.match_sets(candidates), log.queries.rows)
        self.oracle = CostOracle(corpus, terms, candidates)
        self._matching_rows = self.oracle.match_outside(NO_PICKS, log.queries)
        self.matching = log.across(np.maximum, self._matching_rows)
        # A branch without a match is cheap to cover, so it leaves its share to those with one.
        sharing = self._matching_rows == self.matching
        parts = min(_PARTS, MOST_TRAFFIC // max(log.total, 1))
        self._parts = np.maximum(parts * sharing // log.across(np.add, sharing.astype(np.int64)), 1)

    def evidence(self, counts: Ints) -> Evidence:
        """Gather the candidates' statistics from `counts`, the traffic of each row."""
        log, lengths = self.log, self.candidates.lengths
        seen = log.seen(self.queries.items, counts)
        of_terms, of_longer = self.subclauses.discounts(counts)
        chances = np.where(lengths == 1, of_terms.chances(seen), of_longer.chances(seen))
        seen_once = log.seen(self.queries.items, (counts == 1).astype(np.int64))
        asked = log.once(counts)[self.matching]
        novelty = int(np.count_nonzero(asked == 1)) / max(int(asked.sum()), 1)
        return Evidence(counts, seen, chances * persistence(lengths, seen, seen_once), novelty)

    def objective(self, evidence: Evidence, heuristics: Heuristics) -> Objective:
        """Return the function to maximise under `heuristics`."""
        exempt = (self.candidates.lengths == 1) & (self._rare_terms and heuristics.discount)
        admitted = evidence.seen >= np.where(exempt, 1, heuristics.min_count)
        # A query that matches nothing costs little in either tier, but says what people ask about.
        counts = evidence.counts * self._parts * (1 + (self.matching & heuristics.double_matching))
        chances = evidence.chances if heuristics.discount else np.ones(len(admitted))
        return Objective(self.queries, counts, chances * admitted)

    def select(
        self, evidence: Evidence, heuristics: Heuristics, budget: int, solver: str, *, beyond: bool
    ) -> Selection:
        """Run `solver`, and return its picks without those that add nothing.

        With `beyond`, the default solver goes on past the budget, to draw a curve.
        """
        objective, prices = self.objective(evidence, heuristics), self._prices(evidence, heuristics)
        started, budget = time.perf_counter(), min(budget, self.oracle.size)
        beyond &= solver == "incremental"  # the others are too slow
        picks = self._solve(objective, budget, solver, prices, beyond)
        if prices:
            picks = self._fit_to_budget(objective, budget, picks, beyond)
        seconds = time.perf_counter() - started

        costs = self.oracle.marginal_costs(picks)
        # Discounting leaves a little gain to clauses that add neither a query nor a document.
        useful = (self.queries.marginals(picks, objective.counts) > 0) | (costs > 0)
        return Selection(picks[useful], costs[useful], seconds)

    def _prices(self, evidence: Evidence, heuristics: Heuristics) -> Prices | None:
        """Return the documents' prices, or None if there is no document bias.

        Their strength follows the share of one-off queries, since gains already foresee the others.
        """
        if not (strength := heuristics.price_power * evidence.novelty):
            return None
        rows = (self._matches > 0) & (evidence.counts > 0)
        size = max(self.oracle.size, 1)
        return Prices(self.log.queries.take(rows), self._matches[rows], strength, size)

    @cached_property
    def _matches(self) -> Ints:
        """The number of matches of each query in an even sample, and 0 for the rest."""
        rows = np.flatnonzero(self._matching_rows)
        rows = rows[:: 1 + len(rows) // _MOST_FOR_PRICES]
        matches = np.zeros(self.log.queries.rows, np.int64)
        matches[rows] = self.oracle.count_matches(self.log.queries.take(rows))
        return matches

    def _solve(
        self, objective: Objective, budget: int, solver: str, prices: Prices | None, beyond: bool
    ) -> Ints:
        """Return the solver's picks. With `prices`, their weight may exceed the budget."""
        if not isinstance(self.corpus, Postings):
            return in_rounds(objective, self.oracle, budget, prices=prices, beyond=beyond)
        documents, charges = self.oracle.documents(prices)
        problem = Problem(objective, documents, charges, UNLIMITED if prices else budget)
        solutions = incremental(problem, beyond=True) if beyond else SOLVE[solver](problem)
        if prices and not beyond:
            solutions = _until_past(budget, solutions, documents.items, self.corpus.weights)
        last = deque(solutions, maxlen=1)
        return last[0] if last else NO_PICKS

    def _fit_to_budget(self, objective: Objective, budget: int, picks: Ints, beyond: bool) -> Ints:
        """Cut picks that were made with prices down to the budget, and fill the room that is left.

        The filling goes by weight. With `beyond`, the picks that were cut follow at the end.
        """
        fits = np.cumsum(self.oracle.marginal_costs(picks)) <= budget
        if fits.all():
            return picks
        filled = in_rounds(objective, self.oracle, budget, start=picks[fits])
        return np.concatenate([filled, picks[~np.isin(picks, filled)]]) if beyond else filled


def _until_past(
    budget: int, solutions: Iterator[Ints], match_sets: Ragged, weights: Ints
) -> Iterator[Ints]:
    """Pass on a solver's growing solutions, and stop after the first that exceeds `budget`."""
    left, done, least_left = weights.copy(), 0, weights.sum() - budget
    for picks in solutions:
        yield picks
        for pick in picks[done:]:
            left[match_sets.row(pick)] = 0
        done = len(picks)
        if left.sum() < least_left:
            return
