"""How some traffic would fare at every step of a selection, under each of the three routers."""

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
    """Step n has made n picks."""

    spent: Ints
    """The size of Tier 1 at each step."""
    curve: Floats
    """Coverage among matching queries at each step."""
    entries: Ints
    """The step from which each row is covered. A residue is that of the budget at all steps."""
    log: Log
    counts: Ints
    matching: Mask

    def step(self, budget: int) -> int:
        """Return the last step within `budget`."""
        return int(np.searchsorted(self.spent, budget, side="right")) - 1

    def coverage(self, budget: int) -> Coverage:
        return measure(self.log, self.counts, self.entries <= self.step(budget), self.matching)


@dataclass(frozen=True)
class Router:
    """Chosen clauses route. So may free clauses, which a residue proves or else are mined.

    What it knows of those comes from the traffic `taught`, and it is tried on that `judged`.
    """

    selector: Selector
    free_clauses: bool
    vocabulary: Vocabulary | None
    """Of the residue, if there is one."""

    def forecast(
        self, selection: Selection, judged: Ints, taught: Ints, budget: int | None
    ) -> Forecast:
        selector = self.selector
        if self.vocabulary:
            return _by_residue(selector, selection, judged, taught, self.vocabulary, budget)
        if self.free_clauses:
            return by_free_clauses(selector, selection, judged, taught)[0]
        return _forecast(selector, selection, judged, selector.queries.entries(selection.picks))

    def serves(self, picks: Ints, judged: Ints, taught: Ints) -> Mask:
        """Tell which of the judged queries are covered at the last step alone. That is quicker."""
        selector, step = self.selector, len(picks)
        covered = selector.queries.entries(picks) <= step
        wanted = (judged > 0) & ~covered
        if self.vocabulary:
            (kept,) = _kept_terms(selector, picks, np.array([step]), taught, self.vocabulary)
            asked = selector.log.queries.take(wanted).filtered(kept)
            covered[wanted] = (asked.lengths > 0) & ~selector.oracle.escapes(picks, asked)
        elif self.free_clauses:
            subclauses = selector.subclauses
            free = subclauses.known(taught) & (subclauses.seen(judged * wanted) > 0)
            free[free] = ~selector.oracle.escapes(picks, subclauses.clauses.take(free))
            covered |= subclauses.queries.clauses.sums(free.astype(np.int64)) > 0
        return selector.log.across(np.minimum, covered)


def by_free_clauses(
    selector: Selector, selection: Selection, counts: Ints, taught: Ints
) -> tuple[Forecast, Ints]:
    """Mine them from the traffic `taught`. Also return the step from which each one is free."""
    picks, never, subclauses = selection.picks, len(selection.picks) + 1, selector.subclauses
    tried = subclauses.known(taught) & (subclauses.seen(counts) > 0)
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
    taught: Ints,
    vocabulary: Vocabulary,
    budget: int | None,
) -> Forecast:
    """Keep the bitmaps that the traffic `taught` asks for.

    Which those are changes with Tier 1. They are chosen at the budget and at a few other steps,
    where coverage is exact, and the curve between two of those blends their routers.
    """
    spent, weights = offsets(selection.costs), counts * selector.matching
    sizes = [round(share * int(spent[-1])) for share in _ANCHORS]
    sizes.append(sizes[-1] if budget is None else min(budget, sizes[-1]))
    steps = np.searchsorted(spent, sizes, side="right") - 1
    anchors, exact = np.unique(steps), int(steps[-1])

    kept = _kept_terms(selector, selection.picks, anchors, taught, vocabulary)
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
    selector: Selector, picks: Ints, anchors: Ints, taught: Ints, vocabulary: Vocabulary
) -> list[Mask]:
    """For each anchor, the terms with a bitmap, or with no outside document to need one for."""
    outside = selector.oracle.outside(picks, anchors)
    demand = vocabulary.demand(selector.log, taught, outside.frequencies)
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
    """For each anchor's terms, find the step from which each wanted query is covered."""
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
    spent = offsets(selection.costs)
    curve = _curve(selector.log, entries, counts * selector.matching, len(spent))
    return Forecast(spent, curve, entries, selector.log, counts, selector.matching)


def _curve(log: Log, entries: Ints, weights: Ints, steps: int) -> Floats:
    entries, weights = log.across(np.maximum, entries), log.once(weights)
    return np.cumsum(np.bincount(entries, weights, steps)[:steps]) / max(int(weights.sum()), 1)
