"""Learns from a query log which documents belong in Tier 1, the small index. Start from `learn`.

The method is that of Yun et al. (2020), "the paper". It mines *clauses* (sets of terms) from the
log and selects some. Tier 1 is the documents that hold a selected clause, so it has every match of
a query that holds one. *Coverage* is the share of searches, or *traffic*, that Tier 1 can answer.

The *residue* covers more queries, by recording which documents outside Tier 1 hold certain terms.
*Heuristics* are optional adjustments to the selection, which are first tried on held-out queries.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from tiering.candidates import least_count, trim
from tiering.classifier import Clause
from tiering.coverage import Coverage
from tiering.forecast import Forecast, Router, by_free_clauses
from tiering.heuristics import HeuristicChoices, Heuristics, Trial
from tiering.log import Log
from tiering.mining import MINE
from tiering.names import MINERS, SAME_PICKS, SOLVERS
from tiering.options import check_options
from tiering.postings import Corpus, Postings
from tiering.problem import UNLIMITED
from tiering.progress import Progress
from tiering.ragged import Floats, Ints, Ragged
from tiering.residue import Vocabulary
from tiering.selection import Evidence, Selection, Selector
from tiering.subclauses import Subclauses, with_all_terms
from tiering.validation import Validation

LEAST_TO_HOLD_OUT = 100
"""A log with less traffic is too small to spare any for validation."""

PAYS_BELOW = 0.9
"""Tiering pays if a query's modelled cost is at most this share of its cost without tiers."""

_SAMPLED_TERMS = 20_000


@dataclass(frozen=True)
class CurvePoint:
    """The coverage of matching queries at another budget.

    Attributes:
        share: The share of the corpus that Tier 1 may hold.
        train: The coverage of the training log.
        held_out: The coverage of queries kept out of the selection. None if the log was too short.
    """

    share: float
    train: float
    held_out: float | None


@dataclass(frozen=True)
class Tiering:
    """The result of `learn`: the chosen clauses, and their measured coverage.

    Attributes:
        clauses: In the order chosen. Tier 1 is the documents that hold one of them.
        gains: The share of training traffic that each clause covers and no earlier one does.
        costs: What each clause adds to Tier 1, in the budget's unit.
        free_clauses: Minimal clauses of two or more terms whose matches happen to lie inside Tier
            1. Single terms of that kind are not listed, but count in every coverage here. A residue
            takes the place of this list.
        budget: The budget that was given, or else the one that was chosen.
        min_count: How often the log had to hold a clause. Smoothing may exempt single terms.
        candidates: How many clauses the solver could choose from.
        train: The coverage of the log that the clauses were learnt from.
        held_out: The coverage of the latest queries, for a selection made from the earlier ones
            alone. None if the log was too short.
        curve: The coverage at other budgets.
        modelled_cost: A matching query's cost against an untiered index, if cost follows size.
        pays: Whether the modelled saving is at least a tenth.
        selection_seconds: The solver's time for the final selection.
        heuristics: What the selection was made with.
        trials: What validation compared to choose those, the plainest first.
        held_out_clauses: The clauses that `held_out` was measured with.
    """

    clauses: list[Clause]
    gains: list[float]
    costs: list[int]
    free_clauses: list[Clause]
    budget: int
    min_count: int
    candidates: int
    train: Coverage
    held_out: Coverage | None
    curve: list[CurvePoint]
    modelled_cost: float
    pays: bool
    selection_seconds: float
    heuristics: Heuristics = field(default_factory=Heuristics)
    trials: list[Trial] = field(default_factory=list)
    held_out_clauses: list[Clause] = field(default_factory=list)


def learn(
    log: Log,
    corpus: Corpus,
    *,
    budget: int | None = None,
    solver: str = SOLVERS[0],
    miner: str = MINERS[0],
    min_count: int | None = None,
    max_length: int = 3,
    free_clauses: bool = True,
    discount: bool = True,
    progress: Progress | None = None,
    residue: bool = False,
    prices: bool | None = None,
) -> Tiering:
    """Select the clauses that cover the most of `log` with a Tier 1 of at most `budget`.

    `budget` counts documents of `corpus`, or their weights. Without one, it is the size at which
    the modelled cost of a query is least. `solver` is one of `SOLVERS`, and `miner` one of
    `MINERS`. A candidate clause has at most `max_length` terms, and occurs at least `min_count`
    times in the log. `progress` is called as `progress(step, done, total)`.

    `free_clauses` also routes by unchosen clauses whose matches all lie in Tier 1. With `residue`
    they are not listed, but left for a `Residue` to prove with the bitmaps of `residue_terms`. Tier
    1 is then chosen and measured for that router, and the corpus should have all its terms.

    A missing budget, a missing `min_count` and each heuristic are chosen on queries held out of the
    log. `discount=False` turns the heuristics off; with `free_clauses=False` too, this is the
    paper's method. `prices` forces one heuristic, the document bias, on or off.
    """
    check_options(budget, min_count, max_length, solver=solver, miner=miner, prices=prices)
    if solver != SOLVERS[0] and not isinstance(corpus, Postings):
        raise ValueError(f"{solver} needs the corpus in one piece: use the default solver on parts")
    report = progress or (lambda step, done, total: None)

    report("Mining clauses", 0, None)
    subclauses = Subclauses.of(log, max_length)
    least = min_count or least_count(log, subclauses)
    candidates = MINE[miner](log, least, max_length)
    rare_terms = discount and min_count is None
    if rare_terms:
        candidates = with_all_terms(log, candidates)

    report("Matching clauses", 0, None)
    if free_clauses and min_count is None:
        candidates = trim(log.split()[0], corpus, candidates)
    vocabulary = None
    if residue and free_clauses:
        vocabulary = Vocabulary.sampled(log, corpus, _SAMPLED_TERMS)
    terms = vocabulary.terms if vocabulary else log.vocabulary
    if prices is None and not (vocabulary and discount and solver in SAME_PICKS):
        prices = False
    choices = HeuristicChoices(least, min_count is not None, discount, prices)
    selector = Selector(corpus, candidates, subclauses, terms, rare_terms=rare_terms)
    try:
        router = Router(selector, free_clauses, vocabulary)
        learner = _Learner(log, selector, router, solver, report)
        return learner.learn(choices, None if budget is None else int(budget))
    finally:
        selector.oracle.release()


@dataclass(frozen=True)
class _Path:
    """A selection that runs on past its budget, with its forecast for some traffic."""

    budget: int
    selection: Selection
    forecast: Forecast


@dataclass(frozen=True)
class _Learner:
    """The steps of `learn` that follow mining."""

    log: Log
    selector: Selector
    router: Router
    solver: str
    report: Progress

    def learn(self, choices: HeuristicChoices, budget: int | None) -> Tiering:
        """Choose the heuristics and any missing budget on held-out queries, and then select."""
        selector = self.selector
        whole, latest = selector.evidence(self.log.counts), self.log.split()[1].counts
        if self.log.total < LEAST_TO_HOLD_OUT or not latest[selector.matching].any():
            # Nothing can be tested on unseen queries, so take the log at its word.
            if budget is None:
                budget = self._path(whole, whole.counts, choices.untested, None).budget
            return self._refit(whole, choices.untested, budget, None)

        self.report("Validating", 0, None)
        earlier = selector.evidence(whole.counts - latest)
        # Heuristics are compared at one budget. If that is open, the likeliest of them sets it.
        path = None
        if (size := budget) is None:
            path = self._path(earlier, latest, choices.fullest, None)
            size = path.budget
        validation = Validation(self.router, earlier, size, choices.plainest, self.report)
        chosen = choices.choose(validation.lead)
        if path is None or chosen != choices.fullest:
            path = self._path(earlier, latest, chosen, budget)

        held_out = path.forecast
        if self.solver not in SAME_PICKS:
            path = self._path(earlier, latest, chosen, path.budget, self.solver)
            held_out = path.forecast
        elif budget is None and self.router.vocabulary:  # this budget's residue is yet to be tried
            held_out = self.router.forecast(path.selection, latest, earlier.counts, path.budget)
        picks = path.selection.picks[: held_out.step(path.budget)]
        return replace(
            self._refit(whole, chosen, path.budget, held_out),
            trials=validation.trials,
            held_out_clauses=self.log.spell(selector.candidates.take(picks)),
        )

    def _path(
        self,
        training: Evidence,
        test: Ints,
        heuristics: Heuristics,
        budget: int | None,
        solver: str = SOLVERS[0],
    ) -> _Path:
        """Select on `training`, and forecast the coverage of the counts `test`.

        Without a budget, take the one at which a query's modelled cost is least.
        """
        limit = UNLIMITED if budget is None else budget
        selection = self.selector.select(training, heuristics, limit, solver, beyond=True)
        forecast = self.router.forecast(selection, test, training.counts, budget)
        if budget is None:
            costs = self._modelled_costs(forecast.curve, forecast.spent)
            budget = int(forecast.spent[costs.argmin()])
        return _Path(budget, selection, forecast)

    def _refit(
        self, whole: Evidence, heuristics: Heuristics, budget: int, held_out: Forecast | None
    ) -> Tiering:
        """Make the final selection, on the whole log, and measure it.

        `held_out` is the forecast for queries that an earlier selection did not see, if there is
        one.
        """
        log, selector, counts = self.log, self.selector, whole.counts
        self.report("Selecting clauses", 0, None)
        selection = selector.select(whole, heuristics, budget, self.solver, beyond=True)
        step = int(np.count_nonzero(np.cumsum(selection.costs) <= budget))
        chosen, free = selector.candidates.take(selection.picks[:step]), Ragged.of([])

        self.report("Measuring coverage", 0, None)
        if self.router.free_clauses and not self.router.vocabulary:
            train, free_entries = by_free_clauses(selector, selection, counts, counts)
            free = selector.subclauses.minimal(free_entries <= step, chosen)
        else:
            train = self.router.forecast(selection, counts, counts, budget)
        entries = log.across(np.maximum, selector.queries.entries(selection.picks[:step]))
        gains = np.bincount(entries, log.once(counts), step + 2)[1:-1]
        coverage = np.array([(held_out or train).coverage(budget).matching])
        modelled_cost = float(self._modelled_costs(coverage, train.spent[[step]])[0])
        return Tiering(
            clauses=log.spell(chosen),
            gains=(gains / max(log.total, 1)).tolist(),
            costs=selection.costs[:step].tolist(),
            free_clauses=log.spell(free),
            budget=budget,
            min_count=heuristics.min_count,
            candidates=int(np.count_nonzero(selector.objective(whole, heuristics).chances)),
            train=train.coverage(budget),
            held_out=held_out.coverage(budget) if held_out else None,
            curve=_curve(train, held_out, budget, selector.oracle.size),
            modelled_cost=modelled_cost,
            pays=modelled_cost <= PAYS_BELOW,
            selection_seconds=selection.seconds,
            heuristics=heuristics,
        )

    def _modelled_costs(self, coverage: Floats, spent: Ints) -> Floats:
        """Return a query's mean cost against an untiered index, if cost follows a tier's size."""
        return coverage * spent / max(self.selector.oracle.size, 1) + (1 - coverage)


def _curve(train: Forecast, held_out: Forecast | None, budget: int, size: int) -> list[CurvePoint]:
    """Return the coverage at a range of budgets, for a corpus of `size`.

    The points are evenly spaced, with more near zero where the curve is steep, and one at `budget`.
    """
    budget = min(budget, size)
    end = max(int(train.spent[-1]), budget)
    fractions = np.concatenate([np.linspace(0, 1, 101), np.geomspace(1e-4, 0.2, 60)])
    return [
        CurvePoint(
            share=point / max(size, 1),
            train=float(train.curve[train.step(point)]),
            held_out=float(held_out.curve[held_out.step(point)]) if held_out else None,
        )
        for point in sorted({budget, *(round(end * fraction) for fraction in fractions.tolist())})
    ]
