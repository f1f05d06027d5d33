"""Trying heuristics on queries held out of the log: all on the same ones, to compare in pairs."""

from math import ceil, sqrt

import numpy as np

from tiering.forecast import Router
from tiering.heuristics import Heuristics, Lead, Trial
from tiering.log import FOLDS
from tiering.names import SOLVERS
from tiering.progress import Progress
from tiering.ragged import Ints, Mask
from tiering.selection import Evidence

# Further fifths of the log are held out in turn, until this many matching queries are judged...
_ENOUGH_JUDGED = 3_000
# ...or a trial would pass over more pairs of a candidate and a document than this.
_MOST_EDGES = 30_000_000
# More traffic than this is sampled. The error of a lead is then about a tenth of a point.
_MOST_JUDGED = 50_000


class Validation:
    """`earlier` is the evidence of all but the latest fifth of the log. `first` is tried first."""

    def __init__(
        self, router: Router, earlier: Evidence, budget: int, first: Heuristics, report: Progress
    ) -> None:
        self._router, self._budget, self._first, self._report = router, budget, first, report
        selector, log = router.selector, router.selector.log
        held = log.once(log.counts - earlier.counts) * selector.matching
        wanted = ceil(_ENOUGH_JUDGED / int(held.sum()))
        folds = min(FOLDS, wanted, _MOST_EDGES // max(selector.oracle.edges(), 1))
        self._taught = [
            earlier,
            *(selector.evidence(log.split(n)[0].counts) for n in range(1, folds)),
        ]
        self._judged = [self._held_out(taught) for taught in self._taught]
        self._weights = np.concatenate([log.once(each)[each > 0] for each in self._judged])
        self._served: dict[Heuristics, Mask] = {}

    @property
    def trials(self) -> list[Trial]:
        """In the order made."""
        total, first = int(self._weights.sum()), self._first
        return [
            Trial(each, int(self._weights @ served) / total, self.lead(each, first).error, total)
            for each, served in self._served.items()
        ]

    def lead(self, one: Heuristics, other: Heuristics) -> Lead:
        """Queries that both serve, or neither, add no noise. This is McNemar's test."""
        if one == other:
            return Lead(0.0, 0.0)
        self._try(self._first)
        theirs, ours = self._try(other), self._try(one)
        won, lost = int(self._weights @ (ours & ~theirs)), int(self._weights @ (theirs & ~ours))
        total = int(self._weights.sum())
        return Lead((won - lost) / total, sqrt(won + lost) / total)

    def _held_out(self, taught: Evidence) -> Ints:
        log = self._router.selector.log
        held = log.once(log.counts - taught.counts) * self._router.selector.matching
        if (total := int(held.sum())) > _MOST_JUDGED:
            held = np.random.default_rng(0).binomial(held, _MOST_JUDGED / total)
        return log.across(np.maximum, held)

    def _try(self, heuristics: Heuristics) -> Mask:
        """Tell which judged queries are served, fold after fold."""
        if heuristics not in self._served:
            router, served = self._router, []
            for taught, judged in zip(self._taught, self._judged, strict=True):
                selection = router.selector.select(
                    taught, heuristics, self._budget, SOLVERS[0], beyond=False
                )
                served.append(router.serves(selection.picks, judged, taught.counts)[judged > 0])
            self._served[heuristics] = np.concatenate(served)
            self._report("Validating", len(self._served), None)
        return self._served[heuristics]
