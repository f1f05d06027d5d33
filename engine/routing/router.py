"""The query classifier of one snapshot: which clause, if any, sends a query to Tier 1."""

import logging
from collections.abc import Collection, Iterable

from msgspec import Struct
from pyroaring import BitMap

from engine.caching import CACHED_QUERIES, CACHED_TERMS, remember
from engine.errors import StorageError, cause_of
from engine.queries.tree import And, branches
from engine.storage.generation import ROUTES, Generation, Routes
from engine.storage.residue_file import Residue
from engine.tiers.lexicon import Lexicon
from engine.tiers.planner import Prepared
from tiering.classifier import Classifier, Clause

logger = logging.getLogger("tiersearch")


class Route(Struct, frozen=True, gc=False):
    clauses: list[Clause]
    """One for each branch of a query."""
    doubted: bool
    """Whether the tiers' counts of a one-term clause differ, as they cannot in a sound index."""


_UNKNOWN = Route([], doubted=True)


class Router:
    def __init__(self, generation: Generation, lexicon: Lexicon, earlier: "Router | None") -> None:
        """`earlier` is the router of a past snapshot, whose clauses may still be these."""
        self._built_in: str = generation.manifest.tier1_built_in
        self.stopped: set[Clause]
        """Clauses that have failed a check. They stay stopped until Tier 1 is rebuilt."""
        self.chosen: Classifier
        if earlier and earlier._built_in == self._built_in:
            self.chosen, self.stopped = earlier.chosen, earlier.stopped
        else:
            self.chosen = Classifier.unpack(generation.load(ROUTES, Routes).chosen)
            self.stopped = set()
        self._routes: dict[Prepared, Route | None] = {}
        self.free_terms = generation.manifest.summary.free_terms
        self._lexicon = lexicon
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

    def route(self, prepared: Prepared) -> Route | None:
        """None if Tier 2 must answer."""
        routes = self._routes
        if (known := routes.get(prepared, _UNKNOWN)) is not _UNKNOWN:
            return known
        clauses, doubted = self._clauses(prepared.query), False
        for clause in clauses:
            if len(clause) == 1:
                term = self._lexicon[clause[0]]
                doubted |= term.count != term.in_tier1
        route = Route(clauses, doubted) if clauses else None
        return remember(routes, prepared, route, CACHED_QUERIES) if prepared.is_kept else route

    def _clauses(self, query: And) -> list[Clause]:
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
                term = self._lexicon[text]
                if term.count == term.in_tier1 and (text,) not in stopped:
                    return (text,)
        return self.free_clause_in(terms) if len(terms) > 1 else None

    def free_clause_in(self, terms: Collection[str]) -> Clause | None:
        # A failed check may be the residue's fault, or that of the Tier 1 it was made for.
        return self._apart(self._residue, terms) if self._residue and not self.stopped else None

    def stop(self, clauses: list[Clause], error: StorageError) -> None:
        """Route by these clauses no more."""
        self.stopped.update(clauses)
        self._routes = {}  # not cleared: a thread that is routing leaves its route in the old ones
        logger.error(
            "Tier 1 mismatch: %s. {%s} no longer routes; run `tiersearch check --repair`",
            cause_of(error),
            "}, {".join(map(", ".join, clauses)),
        )

    def is_chosen(self, clause: Clause) -> bool:
        return clause in self.chosen.find_all(clause)

    def free_clauses(self) -> list[Clause]:
        """Those that are listed, and not proved on the spot."""
        return []

    def retired_after(self, outside: Iterable[set[str]]) -> list[Clause]:
        """The listed clauses that no longer hold, given the terms of new documents of Tier 2."""
        return []

    def _apart(self, residue: Residue, words: Collection[str]) -> Clause | None:
        """Intersect the terms' documents outside Tier 1, fewest first, until none is left."""
        lexicon, known, ranked = self._lexicon, self._outside, []
        for word in words:
            term = lexicon[word]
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
