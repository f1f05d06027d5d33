"""Routes queries for an index of format 1, the first on-disk format.

A *free clause* is a set of terms that the build did not choose, but whose documents are all in Tier
1 anyway. Later formats prove these as queries come. Format 1 stores a list of them, and *retires*
one when a document with all of its terms is added outside Tier 1.
"""

from collections.abc import Collection, Iterable

from engine.routing.router import Router
from engine.storage.generation import RETIRED, ROUTES, Generation, Routes
from engine.tiers.lexicon import Lexicon
from tiering.classifier import Classifier, Clause


class RouterV1(Router):
    """Also routes by a stored list of free clauses, less those that later documents broke."""

    def __init__(self, generation: Generation, lexicon: Lexicon, earlier: Router | None) -> None:
        super().__init__(generation, lexicon, earlier)
        self._free = Classifier.unpack(generation.load(ROUTES, Routes).free)
        self._retired = generation.load(RETIRED, set[Clause])

    def free_clause_in(self, terms: Collection[str]) -> Clause | None:
        listed = self._free.find(terms), *self._free.find_all(terms)
        return next((c for c in listed if c not in self._retired and c not in self.stopped), None)

    def free_clauses(self) -> list[Clause]:
        return [clause for clause in self._free if clause not in self._retired]

    def retired_after(self, outside: Iterable[set[str]]) -> list[Clause]:
        return sorted(self._retired.union(*map(self._free.find_all, outside)))
