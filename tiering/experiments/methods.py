"""Compares methods of choosing Tier 1 by *coverage*, the share of searches that it can answer.

This is the first experiment of Yun et al. (2020), "the paper". Its method chooses *clauses*, sets
of terms that the log holds at least a *minimum count* of times, and Tier 1 is the documents that
hold one. Two additions send more queries to the same Tier 1. *Free* clauses were not chosen, but
have all their matches in it. The *residue* records which documents outside it hold certain terms.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tiering import baselines
from tiering.coverage import Coverage, evaluate, measure
from tiering.learning import learn
from tiering.log import Log
from tiering.options import check_options
from tiering.postings import Postings
from tiering.progress import Progress
from tiering.ragged import Mask
from tiering.residue import residue_terms

_BASELINES = {
    "popularity": baselines.popularity,
    "flow-max": baselines.flow_max,
    "flow-sgd": baselines.flow_sgd,
}
_REGULARISED = "flow-sgd", "clause", "clause+free", "clause+residue"


@dataclass(frozen=True)
class MethodResult:
    """The coverage that one method reached.

    Attributes:
        method: Its name, as `compare_methods` lists them.
        min_count: The minimum count that it used, or None if it has none.
        share: Tier 1's share of the corpus, in the budget's unit.
        train: Its coverage of the training log.
        test: Its coverage of the test log.
        ceiling: The test queries whose matches lie inside this Tier 1, which a perfect router would
            cover.
    """

    method: str
    min_count: int | None
    share: float
    train: Coverage
    test: Coverage
    ceiling: Coverage


def compare_methods(
    train: Log,
    test: Log,
    corpus: Postings,
    *,
    budget: int,
    min_counts: Sequence[int] = (1, 2, 4, 8),
    max_length: int = 3,
    progress: Progress | None = None,
) -> list[MethodResult]:
    """Fit each method to `train` within `budget`, and measure it on `train` and on `test`.

    Methods that have a minimum count run once for each of `min_counts`. Clauses have at most
    `max_length` terms. `corpus` must have the postings of both logs' terms, and should have all.
    `progress` is called as `progress(step, done, total)`.

    `clause` is the paper's method. `clause+free` adds mined free clauses, and `clause+residue` a
    residue in their place. `default` is what a build does: `learn` with a residue and nothing else
    set. The other three choose whole queries.
    """
    for least in (None, *min_counts):
        check_options(budget=budget, min_count=least, max_length=max_length)
    runner = _MethodRunner(train, test, corpus, budget, max_length)
    plan: list[tuple[str, int | None]] = [("popularity", None), ("flow-max", None)]
    plan += [(method, n) for method in _REGULARISED for n in min_counts]
    plan += [("default", None)]
    results = []
    for method, min_count in plan:
        run = runner.whole_queries if method in _BASELINES else runner.clauses
        results.append(run(method, min_count))
        if progress:
            progress("Comparing methods", len(results), len(plan))
    return results


class _MethodRunner:
    """Runs one method at a time, and holds the match sets of both logs, which all of them need."""

    def __init__(self, train: Log, test: Log, corpus: Postings, budget: int, max_length: int):
        self.train, self.test, self.corpus = train, test, corpus
        self.budget, self.max_length = min(budget, corpus.size), max_length
        self.train_matches, self.test_matches = (
            corpus.inverted(log.vocabulary).match_sets(log.queries) for log in (train, test)
        )

    def whole_queries(self, method: str, min_count: int | None) -> MethodResult:
        """Fit and measure a baseline, which sends only known training queries to Tier 1."""
        train, test, matches = self.train, self.test, self.train_matches
        counts = train.counts * (train.counts >= (min_count or 1))
        tier1 = _BASELINES[method](matches, counts, self.corpus.weights, self.budget)
        served = baselines.inside(matches, tier1) & (counts > 0) & (train.queries.lengths > 0)
        known = set(train.spell(train.queries.take(served)))
        repeated = np.array([query in known for query in test.spell(test.queries)], np.bool_)
        on_train = measure(train, train.counts, served, matches.lengths > 0)
        on_test = measure(test, test.counts, repeated, self.test_matches.lengths > 0)
        return self._result(method, min_count, tier1, on_train, on_test)

    def clauses(self, method: str, min_count: int | None) -> MethodResult:
        """Fit and measure a method that selects clauses."""
        free, residue = method != "clause", method in ("clause+residue", "default")
        tiering = learn(
            self.train,
            self.corpus,
            budget=self.budget,
            min_count=min_count,
            max_length=self.max_length,
            free_clauses=free,
            discount=method == "default",
            residue=residue,
        )
        kept = residue_terms(self.train, self.corpus, tiering.clauses) if residue else None
        on_test = evaluate(
            self.test,
            self.corpus,
            tiering.clauses,
            free_clauses=tiering.free_clauses,
            free_terms=free,
            residue_terms=kept,
        )
        tier1 = np.zeros(self.corpus.documents, np.bool_)
        tier1[np.array(self.corpus.members(tiering.clauses).to_array())] = True
        return self._result(method, tiering.min_count, tier1, tiering.train, on_test)

    def _result(
        self, method: str, min_count: int | None, tier1: Mask, train: Coverage, test: Coverage
    ) -> MethodResult:
        """Make a method's result, adding the size of `tier1` and the most that it could cover."""
        share = int(self.corpus.weights[tier1].sum()) / max(self.corpus.size, 1)
        inside = baselines.inside(self.test_matches, tier1) & (self.test.queries.lengths > 0)
        ceiling = measure(self.test, self.test.counts, inside, self.test_matches.lengths > 0)
        return MethodResult(method, min_count, share, train, test, ceiling)
