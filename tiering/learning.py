"""From a log and a corpus to a tiering: mine, validate, select again on everything, report."""

from dataclasses import dataclass, field, replace

import numpy as np

from tiering.candidates import least_count, trim
from tiering.classifier import Clause
from tiering.coverage import Coverage
from tiering.forecast import Forecast, Router, by_free_clauses
from tiering.heuristics import Heuristics, Offer, Trial
from tiering.log import Log
from tiering.mining import MINE
from tiering.names import MINERS, SAME_PICKS, SOLVERS
from tiering.options import check_options, check_prices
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

_SAMPLED_TERMS = 20_000


@dataclass(frozen=True)
class CurvePoint:
    """Coverage among matching queries when Tier 1 may hold `share` of the corpus."""

    share: float
    train: float
    held_out: float | None


@dataclass(frozen=True)
class Tiering:
    """A selection of clauses, and the evidence for it."""

    clauses: list[Clause]
    """In the order chosen. Tier 1 is the documents that hold one of them."""
    gains: list[float]
    """The share of training traffic that each clause covers and no earlier one does."""
    costs: list[int]
    """What each clause adds to Tier 1, in the budget's unit."""
    free_clauses: list[Clause]
    """Minimal clauses of two or more terms whose matches happen to lie inside Tier 1.

    Single terms of that kind are not listed, but they count in every coverage here.
    A residue takes the place of this list.
    """
    budget: int
    min_count: int
    """When it was chosen by validation and gains are discounted, single terms are exempt."""
    candidates: int
    train: Coverage
    held_out: Coverage | None
    """Measured on the latest queries, for a selection made from the earlier ones alone."""
    curve: list[CurvePoint]
    modelled_cost: float
    """A matching query's cost against an untiered index, if cost follows an index's size."""
    pays: bool
    """Whether the modelled saving is at least a tenth."""
    selection_seconds: float
    heuristics: Heuristics = field(default_factory=Heuristics)
    """What the selection was made with."""
    trials: list[Trial] = field(default_factory=list)
    """What validation compared to choose those, the plainest first."""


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
    """Select the clauses that cover the most traffic with a Tier 1 of at most `budget`.

    The budget is in documents, or in the corpus's weights. Without one, it is the size at which
    the modelled cost of a query is least. That, a missing `min_count` and each heuristic are judged
    on queries held out of the log. `discount=False` bars the heuristics, and with `free_clauses`
    off too, this is the paper's method. `prices` sets that one heuristic on or off regardless.

    With `residue`, free clauses are not listed, but left for a `Residue` to prove. Tier 1 is then
    chosen for that router, and every coverage is its own, with the bitmaps of `residue_terms`.
    The corpus should have all its terms.
    """
    check_options(
        budget=budget, solver=solver, miner=miner, min_count=min_count, max_length=max_length
    )
    check_prices(prices, solver)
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
    offer = Offer(least, min_count is not None, discount, prices)
    selector = Selector(corpus, candidates, subclauses, terms, rare_terms=rare_terms)
    try:
        learner = _Learner(
            log, selector, Router(selector, free_clauses, vocabulary), solver, report
        )
        return learner.learn(offer, None if budget is None else int(budget))
    finally:
        selector.oracle.release()


@dataclass(frozen=True)
class _Path:
    """A selection that runs on past its budget, as it fares on some traffic."""

    budget: int
    selection: Selection
    forecast: Forecast


@dataclass(frozen=True)
class _Learner:
    log: Log
    selector: Selector
    router: Router
    solver: str
    report: Progress

    def learn(self, offer: Offer, budget: int | None) -> Tiering:
        selector = self.selector
        whole, latest = selector.evidence(self.log.counts), self.log.split()[1].counts
        if self.log.total < LEAST_TO_HOLD_OUT or not latest[selector.matching].any():
            # Nothing can be judged on unseen queries, so take the log at its word.
            if budget is None:
                budget = self._path(whole, whole.counts, offer.untested, None).budget
            return self._refit(whole, offer.untested, budget, None)

        self.report("Validating", 0, None)
        earlier = selector.evidence(whole.counts - latest)
        # Heuristics are compared at one budget. If that is open, the likeliest of them sets it.
        path = None
        if (size := budget) is None:
            path = self._path(earlier, latest, offer.fullest, None)
            size = path.budget
        validation = Validation(self.router, earlier, size, offer.plainest, self.report)
        chosen = offer.choose(validation.lead)
        if path is None or chosen != offer.fullest:
            path = self._path(earlier, latest, chosen, budget)

        held_out = path.forecast
        if self.solver not in SAME_PICKS:
            held_out = self._path(earlier, latest, chosen, path.budget, self.solver).forecast
        elif budget is None and self.router.vocabulary:  # this budget's residue is yet to be tried
            held_out = self.router.forecast(path.selection, latest, earlier.counts, path.budget)
        return replace(self._refit(whole, chosen, path.budget, held_out), trials=validation.trials)

    def _path(
        self,
        taught: Evidence,
        judged: Ints,
        heuristics: Heuristics,
        budget: int | None,
        solver: str = SOLVERS[0],
    ) -> _Path:
        limit = UNLIMITED if budget is None else budget
        selection = self.selector.select(taught, heuristics, limit, solver, beyond=True)
        forecast = self.router.forecast(selection, judged, taught.counts, budget)
        if budget is None:
            costs = self._modelled_costs(forecast.curve, forecast.spent)
            budget = int(forecast.spent[costs.argmin()])
        return _Path(budget, selection, forecast)

    def _refit(
        self, whole: Evidence, heuristics: Heuristics, budget: int, held_out: Forecast | None
    ) -> Tiering:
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
        return coverage * spent / max(self.selector.oracle.size, 1) + (1 - coverage)


def _curve(train: Forecast, held_out: Forecast | None, budget: int, size: int) -> list[CurvePoint]:
    """Sample the path evenly, more finely near zero where it is steep, and at the budget."""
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
