"""Forecasts the share of searches that Tier 1 will answer (its *coverage*) as Tier 1 grows.

A *selection* is an ordered list of *picks*. Each is a clause (a set of terms), whose documents join
Tier 1. *Step* n is the state after n picks. A query is covered if it holds a pick. One of two
additions may cover more. A *free clause* was not picked, but has all its matches in Tier 1. The
*residue* keeps, for some terms, a bitmap of their documents outside Tier 1, and covers a query
whose bitmaps have no document in common.

`counts`, `test` and `training` each give a number of searches for every row of the query log.
"""

from dataclasses import dataclass

import numpy as np

from tiering.coverage import Coverage, measure
from tiering.log import Log
from tiering.ragged import Floats, Ints, Mask, Ragged, offsets
from tiering.residue import Vocabulary
from tiering.selection import Selection, Selector

# The shares of a selection's whole cost at which a residue is worked out, besides the budget.
_ANCHORS = (0, 0.005, 0.015, 0.04, 0.08, 0.14, 0.22, 0.32, 0.45, 0.6, 0.8, 1)


@dataclass(frozen=True)
class Forecast:
    """The size of Tier 1 and its coverage after each number of picks, from 0. Each is a *step*."""

    spent: Ints
    """The size of Tier 1 at each step."""
    curve: Floats
    """Coverage among matching queries at each step."""
    entries: Ints
    """The step from which each row is covered, using the residue chosen for the budget, if any."""
    log: Log
    counts: Ints
    matching: Mask
    """Whether each row's query matches any document."""

    def step(self, budget: int) -> int:
        """Return the last step within `budget`."""
        return int(np.searchsorted(self.spent, budget, side="right")) - 1

    def coverage(self, budget: int) -> Coverage:
        """Return the coverage at the last step within `budget`."""
        return measure(self.log, self.counts, self.entries <= self.step(budget), self.matching)


@dataclass(frozen=True)
class Router:
    """A model of the engine's router, which decides whether Tier 1 can answer a query.

    It learns its free clauses or its residue from the `training` counts, and is measured on the
    `test` counts.
    """

    selector: Selector
    free_clauses: bool
    vocabulary: Vocabulary | None
    """The terms that the residue may keep, or None if there is no residue."""

    def forecast(
        self, selection: Selection, test: Ints, training: Ints, budget: int | None
    ) -> Forecast:
        """Forecast the coverage of `test` at every step. It is exact at `budget`."""
        selector = self.selector
        if self.vocabulary:
            return _by_residue(selector, selection, test, training, self.vocabulary, budget)
        if self.free_clauses:
            return by_free_clauses(selector, selection, test, training)[0]
        return _forecast(selector, selection, test, selector.queries.entries(selection.picks))

    def serves(self, picks: Ints, test: Ints, training: Ints) -> Mask:
        """Tell which `test` queries are covered after all `picks`.

        This is quicker than `forecast`.
        """
        selector, step = self.selector, len(picks)
        covered = selector.queries.entries(picks) <= step
        wanted = (test > 0) & ~covered
        if self.vocabulary:
            (kept,) = _kept_terms(selector, picks, np.array([step]), training, self.vocabulary)
            asked = selector.log.queries.take(wanted).filtered(kept)
            covered[wanted] = (asked.lengths > 0) & ~selector.oracle.match_outside(picks, asked)
        elif self.free_clauses:
            subclauses = selector.subclauses
            free = subclauses.known(training) & (subclauses.seen(test * wanted) > 0)
            free[free] = ~selector.oracle.match_outside(picks, subclauses.clauses.take(free))
            covered |= subclauses.queries.clauses.sums(free.astype(np.int64)) > 0
        return selector.log.across(np.minimum, covered)


def by_free_clauses(
    selector: Selector, selection: Selection, counts: Ints, training: Ints
) -> tuple[Forecast, Ints]:
    """Forecast the coverage of `counts`, with free clauses mined from `training`.

    Also return the step from which each mined clause is free.
    """
    picks, never, subclauses = selection.picks, len(selection.picks) + 1, selector.subclauses
    tried = subclauses.known(training) & (subclauses.seen(counts) > 0)
    free = np.full(len(tried), never, np.int64)
    free[tried] = selector.oracle.entries(picks, subclauses.clauses.take(tried))
    entries = np.minimum(
        selector.queries.entries(picks), subclauses.queries.clauses.minima(free, never)
    )
    return _forecast(selector, selection, counts, entries), free


def _by_residue(
    selector: Selector,
    selection: Selection,
    counts: Ints,
    training: Ints,
    vocabulary: Vocabulary,
    budget: int | None,
) -> Forecast:
    """Forecast the coverage of `counts`, with a residue that is chosen for `training`.

    Which bitmaps are worth keeping changes with Tier 1. They are chosen at the budget and at a few
    other steps, the *anchors*, where coverage is exact. Between two anchors the curve blends
    theirs.
    """
    spent, weights = offsets(selection.costs), counts * selector.matching
    sizes = [round(share * int(spent[-1])) for share in _ANCHORS]
    sizes.append(sizes[-1] if budget is None else min(budget, sizes[-1]))
    steps = np.searchsorted(spent, sizes, side="right") - 1
    anchors, exact = np.unique(steps), int(steps[-1])

    kept = _kept_terms(selector, selection.picks, anchors, training, vocabulary)
    wanted = [(counts if anchor == exact else weights) > 0 for anchor in anchors]
    entries = _entries(selector, selection.picks, anchors, kept, wanted)
    curve = np.zeros(len(spent))
    for anchor, own in zip(anchors, entries, strict=True):
        blend = np.interp(spent, spent[anchors], anchors == anchor)
        curve += blend * _curve(selector.log, own, weights, len(spent))
    # A larger Tier 1 could always make do with a smaller one's terms.
    curve[exact:] = np.maximum.accumulate(curve[exact:])
    curve[: exact + 1] = np.minimum.accumulate(curve[exact::-1])[::-1]
    at_budget = entries[int(np.searchsorted(anchors, exact))]
    return Forecast(spent, curve, at_budget, selector.log, counts, selector.matching)


def _kept_terms(
    selector: Selector, picks: Ints, anchors: Ints, training: Ints, vocabulary: Vocabulary
) -> list[Mask]:
    """For each anchor, mark the terms that have a bitmap or have no document outside Tier 1."""
    outside = selector.oracle.outside(picks, anchors)
    demand = vocabulary.demand(selector.log, training, outside.frequencies)
    masks = []
    for column in range(len(anchors)):
        postings = outside.postings[:, column]
        size = None if outside.tier1_bytes is None else int(outside.tier1_bytes[column])
        masks.append(postings == 0)
        masks[-1][vocabulary.keep(demand, postings, outside.documents, size)] = True
    return masks


def _entries(
    selector: Selector, picks: Ints, anchors: Ints, kept: list[Mask], wanted: list[Mask]
) -> list[Ints]:
    """For each anchor, find the step from which each row is covered with that anchor's residue.

    `kept` has a mask of the residue's terms for each anchor. `wanted` has a mask of the rows that
    need an exact answer there.
    """
    queries, terms = selector.log.queries, len(selector.log.vocabulary)
    chosen, never = selector.queries.entries(picks), len(picks) + 1
    # The oracle is asked about each term, and then about what is kept of each query. That is
    # mostly what was kept at the anchor before, whose answer then stands.
    asked, count = [Ragged(np.arange(terms + 1), np.arange(terms, dtype=np.int32))], terms
    rows, last, answers = np.full(queries.rows, -1), np.zeros_like(kept[0]), []
    for earlier, mask, among in zip([-1, *anchors], kept, wanted, strict=False):
        rows = np.where(queries.sums((mask != last).astype(np.int64)) > 0, -1, rows)
        new = among & (rows < 0) & (chosen > earlier) & (queries.sums(mask.astype(np.int64)) > 1)
        asked.append(queries.take(new).filtered(mask))
        rows[new] = count + np.arange(asked[-1].rows)
        count, last = count + asked[-1].rows, mask
        answers.append(rows)
    found = np.append(selector.oracle.entries(picks, Ragged.stack(*asked)), never)
    without_bitmaps = np.minimum(chosen, queries.minima(found, never))
    return [np.minimum(without_bitmaps, found[rows]) for rows in answers]


def _forecast(selector: Selector, selection: Selection, counts: Ints, entries: Ints) -> Forecast:
    """Make the forecast for `counts`, given the step from which each row is covered."""
    spent = offsets(selection.costs)
    curve = _curve(selector.log, entries, counts * selector.matching, len(spent))
    return Forecast(spent, curve, entries, selector.log, counts, selector.matching)


def _curve(log: Log, entries: Ints, weights: Ints, steps: int) -> Floats:
    """Return the share of `weights` covered at each step, given the step at which each row is."""
    entries, weights = log.across(np.maximum, entries), log.once(weights)
    return np.cumsum(np.bincount(entries, weights, steps)[:steps]) / max(int(weights.sum()), 1)
