"""Tells, for any term, which documents outside Tier 1 may hold it and how high they can score.

Tier 1 is the small index, which holds only some of the documents. The *residue* is a file about the
rest. For some terms, it lists the outside documents that hold them, and their best score. It names
documents by their *ordinals*, which are their positions in the store.
"""

import logging

from msgspec import Struct
from pyroaring import BitMap

from engine.caching import MB, Cache
from engine.errors import StorageError, cause_of
from engine.storage.generation import Generation
from engine.storage.residue_file import LEVELS, Residue
from engine.tiers.lexicon import UNKNOWN, Lexicon

logger = logging.getLogger("tiersearch")


class Bound(Struct, frozen=True, gc=False):
    """An upper bound on the score and the holders of a term or a subquery, outside Tier 1."""

    score: float
    """No outside document scores more for it. For a term, it is a share of its BM25 weight."""
    holders: BitMap | None
    """The ordinals of all outside documents that may hold it, or None if any may."""


NO_HOLDER, ANY_HOLDER = Bound(0.0, BitMap()), Bound(1.0, None)
"""The bounds for a term that no outside document holds, and for one of which nothing is known."""


class Outside(Cache[str, Bound]):
    """Maps any term to its `Bound`, from the terms' counts and the residue."""

    def __init__(self, generation: Generation, lexicon: Lexicon, warn: bool) -> None:
        """Open the residue. If it is unusable, go on without it, and log that if `warn` is true."""
        super().__init__(2 * MB)
        self._lexicon, self.residue = lexicon, None
        manifest = generation.manifest
        # The residue's scores were worked out at an earlier mean document length. A BM25 score
        # grows with that mean, but never faster than it, so this factor keeps them upper bounds.
        mean, reference = manifest.contents.totals.mean, manifest.summary.residue_mean
        self._growth = max(1.0, mean / reference) if reference else 1.0
        self.has_opened = True
        """False if there is a residue that could not be opened."""
        try:
            self.residue = Residue.open(generation)
            self._deleted = generation.deleted() if self.residue else BitMap()
        except StorageError as error:
            self.residue, self.has_opened = None, False
            if warn:
                self._drop_residue(error)

    def __missing__(self, text: str) -> Bound:
        """Look a term up. Its stored score is a share of its BM25 weight, in `LEVELS` steps."""
        term, residue = self._lexicon[text], self.residue
        if term.count == term.in_tier1:
            return NO_HOLDER
        try:
            kept = residue.get(text) if residue and term.in_tier1 != UNKNOWN else None
        except StorageError as error:
            self._drop_residue(error)
            kept = None
        if kept is None:
            return self.keep(text, ANY_HOLDER, len(text))
        holders = kept.holders - self._deleted if self._deleted else kept.holders
        bound = Bound(min(1.0, kept.level / LEVELS * self._growth), holders)
        return self.keep(text, bound, 300 + 2 * len(holders))

    def _drop_residue(self, error: StorageError) -> None:
        self.residue = None
        logger.warning(
            "the residue is unusable (%s), so Tier 2 answers the queries that it would route; "
            "run `tiersearch check --repair`",
            cause_of(error),
        )
