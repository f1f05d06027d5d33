"""The query classifier of one snapshot: which clause, if any, sends a query to Tier 1."""

import logging
from collections.abc import Collection

from msgspec import Struct
from pyroaring import BitMap

from engine.caching import CACHED_TERMS
from engine.errors import StorageError, cause_of
from engine.queries.tree import And, branches
from engine.storage.generation import RETIRED, ROUTES, Generation, Routes
from engine.storage.residue_file import Residue
from engine.tiers.plan import Plan
from engine.tiers.planner import Planner
from tiering.classifier import Classifier, Clause

logger = logging.getLogger("tiersearch")


class Route(Struct, frozen=True, gc=False):
    """A query, ready to be put to a tier."""

    query: And
    plan: Plan
    clauses: list[Clause]
    """One for each branch, or none if Tier 2 must answer."""
    doubted: bool
    """Whether each of Tier 1's answers to it must be compared with Tier 2's."""


class Router:
    def __init__(self, generation: Generation, planner: Planner, earlier: "Router | None") -> None:
        """`earlier` is the router of a past snapshot, whose clauses may still be these."""
        self._built_in: str = generation.manifest.tier1_built_in
        self.stopped: set[Clause]
        """Clauses that have failed a check. They stay stopped until Tier 1 is rebuilt."""
        self.chosen: Classifier
        self.free: Classifier
        """Free clauses that were mined in advance, as only an index of format 1 has them."""
        if earlier and earlier._built_in == self._built_in:
            self.chosen, self.free, self.stopped = earlier.chosen, earlier.free, earlier.stopped
        else:
            routes = generation.load(ROUTES, Routes)
            self.chosen, self.free = map(Classifier.unpack, (routes.chosen, routes.free))
            self.stopped = set()
        self.retired = generation.load(RETIRED, set[Clause])
        self.free_terms = generation.manifest.summary.free_terms
        self._planner = planner
        self._outside: dict[str, BitMap | None] = {}
        self._residue = None
        self.is_whole = True
        """Whether all its files opened."""
        try:
            self._residue = Residue.open(generation)
            self._deleted = generation.deleted() if self._residue else BitMap()
        except StorageError as error:
            self._residue, self.is_whole = None, False
            if not earlier or earlier.is_whole:
                self._drop_residue(error)

    def route(self, query: And) -> list[Clause]:
        """Return a clause for each branch of the query, or none at all."""
        words = []
        for part in query.required:  # a comprehension would cost a call
            if type(part) is str:
                words.append(part)
        if clause := self.clause_in(words):
            return [clause]
        if len(words) == len(query.required):
            return []
        clauses = []
        for terms in branches(query):
            if (clause := self.clause_in(sorted(terms))) is None:
                return []
            clauses.append(clause)
        return clauses

    def clause_in(self, terms: Collection[str]) -> Clause | None:
        """A chosen clause among `terms`, or else some of them that nothing outside Tier 1 holds."""
        stopped = self.stopped
        clause = self.chosen.find(terms)
        if stopped and clause in stopped:
            clause = next((c for c in self.chosen.find_all(terms) if c not in stopped), None)
        if clause:
            return clause
        if self.free_terms:
            # No list of these is kept: equal live counts say it, for any term, after any write.
            for text in terms:
                term = self._planner[text]
                if term.count == term.in_tier1 and (text,) not in stopped:
                    return (text,)
        if len(terms) < 2:
            return None
        if self._residue:
            # A failed check may be the residue's fault, or that of the Tier 1 it was made for.
            return None if stopped else self._apart(self._residue, terms)
        clause = self.free.find(terms)
        if clause in self.retired or clause in stopped:
            free = self.free.find_all(terms)
            return next((c for c in free if c not in self.retired and c not in stopped), None)
        return clause

    def stop(self, clauses: list[Clause], error: StorageError) -> None:
        self.stopped.update(clauses)
        logger.error(
            "Tier 1 mismatch: %s. {%s} no longer routes; run `tiersearch check --repair`",
            cause_of(error),
            "}, {".join(map(", ".join, clauses)),
        )

    def is_chosen(self, clause: Clause) -> bool:
        return clause in self.chosen.find_all(clause)

    def is_listed(self, clause: Clause) -> bool:
        return self.is_chosen(clause) or clause in self.free.find_all(clause)

    def free_clauses(self) -> list[Clause]:
        return [clause for clause in self.free if clause not in self.retired]

    def _apart(self, residue: Residue, words: Collection[str]) -> Clause | None:
        """Intersect the terms' documents outside Tier 1, fewest first, until none is left."""
        planner, known, ranked = self._planner, self._outside, []
        for word in words:
            term = planner[word]
            ranked.append((term.count - term.in_tier1, word))
        ranked.sort()
        last = ranked[-1][1]
        clause: list[str] = []
        left: BitMap | None = None
        try:
            for _, word in ranked:
                outside = known[word] if word in known else self._read(residue, word)
                if outside is None:
                    continue
                clause.append(word)
                if not (outside if left is None else left.intersect(outside)):
                    return tuple(sorted(clause))
                if word is not last:
                    left = outside if left is None else left & outside
        except StorageError as error:
            self._drop_residue(error)
        return None

    def _read(self, residue: Residue, term: str) -> BitMap | None:
        bitmap = residue.get(term)
        if bitmap and self._deleted:
            bitmap -= self._deleted
        if len(self._outside) >= CACHED_TERMS:
            self._outside = {}  # not cleared, since another thread may be reading it
        self._outside[term] = bitmap
        return bitmap

    def _drop_residue(self, error: StorageError) -> None:
        self._residue = None
        logger.warning(
            "the residue is unusable (%s), so Tier 2 answers the queries that it would route; "
            "run `tiersearch check --repair`",
            cause_of(error),
        )
