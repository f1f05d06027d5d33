"""Decides whether Tier 1, the small index, holds all of a query's matches.

A *clause* is a set of terms such that every document with all of them is in Tier 1. A query
*routes* to Tier 1 if it requires all the terms of a clause. A query with alternatives has several
*branches*, and needs a clause for each. The build *chose* some clauses. Others are *free*: their
documents just happen to be in Tier 1. Term counts prove a free clause of one term. The *residue*, a
record of the documents outside Tier 1 that hold certain terms, proves a longer one.

This is the query classifier of the paper that docs/method.md follows.
"""

import logging
from collections.abc import Collection, Iterable

from msgspec import Struct
from pyroaring import BitMap

from engine.errors import StorageError, cause_of
from engine.queries.tree import And, Prefix, branches
from engine.routing.outside import Outside
from engine.storage.generation import ROUTES, Generation, Routes
from engine.tiers.lexicon import LISTED_COMPLETIONS, Lexicon
from engine.tiers.planner import Prepared
from tiering.classifier import Classifier, Clause

_FEW_DOCUMENTS = 1_000
"""In a larger corpus, a one-letter prefix has too many completions to be worth trying to route."""

logger = logging.getLogger("tiersearch")


class Route(Struct, frozen=True, gc=False):
    """The proof that Tier 1 holds every document that matches the whole of a query."""

    clauses: list[Clause]
    """One for each branch of a query."""
    doubted: bool
    """Whether the answer must be verified, because the tiers count a one-term clause differently.
    In a sound index they never do."""


class Router:
    """Routes the queries of one snapshot, by the chosen clauses, term counts and the residue."""

    def __init__(self, generation: Generation, lexicon: Lexicon, earlier: "Router | None") -> None:
        """Load the clauses, or share those of `earlier`, a past snapshot's router, if they fit."""
        self._built_in: str = generation.manifest.tier1_built_in
        self.stopped: set[Clause]
        """Clauses that have failed a check. They stay stopped until Tier 1 is rebuilt."""
        self.chosen: Classifier
        if earlier and earlier._built_in == self._built_in:
            self.chosen, self.stopped = earlier.chosen, earlier.stopped
        else:
            self.chosen = Classifier.unpack(generation.load(ROUTES, Routes).chosen)
            self.stopped = set()
        self._version = object()
        """Tags the routes that are cached on prepared queries. A new tag outdates them all."""
        self.free_terms = generation.manifest.summary.free_terms
        """Whether a term routes by itself when all of its documents are in Tier 1."""
        self._lexicon = lexicon
        warn = not earlier or earlier.outside.has_opened
        self.outside: Outside = Outside(generation, lexicon, warn)

    def route(self, prepared: Prepared) -> Route | None:
        """Return what proves that all of a query's full matches are in Tier 1, or None."""
        known: tuple[object, Route | None] = prepared.route
        if known[0] is (version := self._version):
            return known[1]
        clauses, doubted = self._clauses(prepared.query), False
        for clause in clauses:
            if len(clause) == 1:
                term = self._lexicon[clause[0]]
                doubted |= term.count != term.in_tier1
        prepared.route = known = version, Route(clauses, doubted) if clauses else None
        return known[1]

    def _clauses(self, query: And) -> list[Clause]:
        """Return clauses that cover every branch of a query, or [] if some branch has no clause."""
        words = []
        for part in query.required:  # a comprehension would cost a call
            if type(part) is str:
                words.append(part)
        if clause := self.clause_in(words):
            return [clause]
        if len(words) == len(query.required):
            return []
        clauses = []
        for terms in branches(query, with_prefixes=True):
            if not (found := self._clauses_of_branch(terms)):
                return []
            clauses += found
        return clauses

    def _clauses_of_branch(self, branch: frozenset[str | Prefix]) -> list[Clause]:
        """Return a clause among a branch's terms, or one for each completion of its prefix."""
        terms = sorted(part for part in branch if isinstance(part, str))
        if clause := self.clause_in(terms):
            return [clause]
        prefixes = sorted(part.start for part in branch if isinstance(part, Prefix))
        if not (prefixes and self.free_terms):
            return []
        start, clauses = prefixes[0], []
        if len(start) == 1 and self._lexicon.documents > _FEW_DOCUMENTS:
            return []
        completions = self._lexicon.commonest_completions[start]
        if len(completions) >= LISTED_COMPLETIONS:
            return []
        for completion in [term for term, _ in completions] or [start]:
            if not (clause := self.clause_in([*terms, completion])):
                return []
            clauses.append(clause)
        return clauses

    def clause_in(self, terms: Collection[str]) -> Clause | None:
        """Return a clause made of some of `terms`, or None. Chosen clauses are tried first."""
        stopped = self.stopped
        clause = self.chosen.find(terms)
        if stopped and clause in stopped:
            clause = next((c for c in self.chosen.find_all(terms) if c not in stopped), None)
        if clause:
            return clause
        if self.free_terms:
            # If both tiers count the same live documents for a term, all are in Tier 1.
            for text in terms:
                term = self._lexicon[text]
                if term.count == term.in_tier1 and (text,) not in stopped:
                    return (text,)
        return self.free_clause_in(terms) if len(terms) > 1 else None

    def free_clause_in(self, terms: Collection[str]) -> Clause | None:
        """Return a clause among `terms` that was not chosen, yet matches only in Tier 1."""
        # A failed check may be the residue's fault, or that of the Tier 1 it was made for.
        return self._residue_clause(terms) if self.outside.residue and not self.stopped else None

    def stop(self, clauses: list[Clause], error: StorageError) -> None:
        """Stop routing by clauses whose answer failed a check, and log the error."""
        self.stopped.update(clauses)
        self._version = object()  # a thread that is routing marks its route with the old one
        logger.error(
            "Tier 1 mismatch: %s. {%s} no longer routes; run `tiersearch check --repair`",
            cause_of(error),
            "}, {".join(map(", ".join, clauses)),
        )

    def is_chosen(self, clause: Clause) -> bool:
        """Tell whether the selection chose this very clause."""
        return clause in self.chosen.find_all(clause)

    def free_clauses(self) -> list[Clause]:
        """Return the stored free clauses. Only format 1 has any: see `RouterV1`."""
        return []

    def retired_after(self, outside: Iterable[set[str]]) -> list[Clause]:
        """Return the stored free clauses that no longer hold. Only `RouterV1` has any.

        `outside` gives the terms of each document that is being added outside Tier 1.
        """
        return []

    def _residue_clause(self, words: Collection[str]) -> Clause | None:
        """Return some of `words` that no document outside Tier 1 holds together, or None.

        It intersects their bitmaps in the residue, the smallest first, until nothing is left.
        """
        lexicon, outside, ranked = self._lexicon, self.outside, []
        for word in words:
            term = lexicon[word]
            ranked.append((term.count - term.in_tier1, word))
        ranked.sort()
        last = ranked[-1][1]
        clause: list[str] = []
        left: BitMap | None = None
        for _, word in ranked:
            if (holders := outside[word].holders) is None:
                continue
            clause.append(word)
            if not (holders if left is None else left.intersect(holders)):
                return tuple(sorted(clause))
            if word is not last:
                left = holders if left is None else left & holders
        return None
