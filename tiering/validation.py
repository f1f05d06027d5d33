"""Compares heuristics on queries held out of the log. All trials use the same queries.

*Heuristics* are optional settings for choosing Tier 1. A *trial* chooses Tier 1 with some of them,
from part of the query log. It then measures how much of the other *traffic* (searches) Tier 1
*covers*, that is, can answer by itself.
"""

from math import ceil, sqrt

import numpy as np

from tiering.forecast import Router
from tiering.heuristics import Heuristics, Lead, Trial
from tiering.log import FOLDS
from tiering.names import SOLVERS
from tiering.progress import Progress
from tiering.ragged import Ints, Mask
from tiering.selection import Evidence

# Further fifths of the log are held out in turn, until this many matching queries are tested...
_ENOUGH_HELD_OUT = 3_000
# ...or a trial would pass over more pairs of a candidate and a document than this.
_MOST_EDGES = 30_000_000
# More traffic than this is sampled. The error of a lead is then about a tenth of a point.
_MOST_HELD_OUT = 50_000


class Validation:
    """Runs and remembers trials of heuristics at one `budget`, the size limit of Tier 1.

    `router` tells which queries a Tier 1 covers. `earlier` has the statistics of all but the latest
    fifth of the log. Every trial's error is measured against the heuristics `first`.
    """

    def __init__(
        self, router: Router, earlier: Evidence, budget: int, first: Heuristics, report: Progress
    ) -> None:
        self._router, self._budget, self._first, self._report = router, budget, first, report
        selector, log = router.selector, router.selector.log
        held = log.once(log.counts - earlier.counts) * selector.matching
        wanted = ceil(_ENOUGH_HELD_OUT / int(held.sum()))
        folds = min(FOLDS, wanted, _MOST_EDGES // max(selector.oracle.edges(), 1))
        self._training = [
            earlier,
            *(selector.evidence(log.split(n)[0].counts) for n in range(1, folds)),
        ]
        self._tests = [self._held_out(training) for training in self._training]
        self._weights = np.concatenate([log.once(each)[each > 0] for each in self._tests])
        self._served: dict[Heuristics, Mask] = {}

    @property
    def trials(self) -> list[Trial]:
        """The trials so far, in the order made."""
        total, first = int(self._weights.sum()), self._first
        return [
            Trial(each, int(self._weights @ served) / total, self.lead(each, first).error, total)
            for each, served in self._served.items()
        ]

    def lead(self, one: Heuristics, other: Heuristics) -> Lead:
        """Return how much more held-out traffic `one` covers than `other`.

        The error is that of McNemar's test: queries that both cover, or neither, add no noise.
        """
        if one == other:
            return Lead(0.0, 0.0)
        self._try(self._first)
        theirs, ours = self._try(other), self._try(one)
        won, lost = int(self._weights @ (ours & ~theirs)), int(self._weights @ (theirs & ~ours))
        total = int(self._weights.sum())
        return Lead((won - lost) / total, sqrt(won + lost) / total)

    def _held_out(self, training: Evidence) -> Ints:
        """Return the matching traffic that `training` has not seen, sampled if it is large."""
        log = self._router.selector.log
        held = log.once(log.counts - training.counts) * self._router.selector.matching
        if (total := int(held.sum())) > _MOST_HELD_OUT:
            held = np.random.default_rng(0).binomial(held, _MOST_HELD_OUT / total)
        return log.across(np.maximum, held)

    def _try(self, heuristics: Heuristics) -> Mask:
        """Select with `heuristics` for each fold, and tell which held-out queries are covered."""
        if heuristics not in self._served:
            router, served = self._router, []
            for training, test in zip(self._training, self._tests, strict=True):
                selection = router.selector.select(
                    training, heuristics, self._budget, SOLVERS[0], beyond=False
                )
                served.append(router.serves(selection.picks, test, training.counts)[test > 0])
            self._served[heuristics] = np.concatenate(served)
            self._report("Validating", len(self._served), None)
        return self._served[heuristics]
