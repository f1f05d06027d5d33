"""Chooses the clauses that define Tier 1, by learning from a log or by taking the caller's.

A *clause* is a set of terms, and Tier 1 holds the documents that have all the terms of some clause.
Its *coverage* is the share of searches that it answers. That is forecast on *held-out* queries,
which the learning did not see.

The *residue* records which documents outside Tier 1 hold certain terms. With it the *router*, which
picks a query's tier, can prove that Tier 1 has all the matches of further, *free* clauses.
"""

import logging
from collections.abc import Callable, Iterable
from pathlib import Path

from msgspec import Struct, convert, json, msgpack, structs
from pyroaring import BitMap

import tiering
from engine.errors import StorageError, UsageError
from engine.progress import Progress
from engine.queries.log import QueryLog
from engine.queries.parser import Parser
from engine.queries.tree import branches
from engine.results import Coverage
from engine.search.snapshot import LocalSnapshot
from engine.settings import Settings
from engine.storage.folder import Draft
from engine.storage.generation import LOG, RETIRED, ROUTES, SELECTION, CurvePoint, Routes, Selection
from engine.storage.manifest import Manifest
from engine.storage.residue_file import Kept, Residue
from engine.storage.summary import Heuristics, Summary, Trial
from engine.workers.workers import Workers
from engine.write.corpus import Corpus, ShardedPostings
from tiering.classifier import Classifier, Clause

_COMMONEST, _QUOTED_CHARACTERS = 5, 200
_LEAST_MATCHING_SHARE = 0.05
"""If less of a log matches any document, the log was probably misread."""

logger = logging.getLogger("tiersearch")


class Choice(Struct, frozen=True):
    """The documents that some clauses put in Tier 1, and what is known about its coverage."""

    members: BitMap
    """The ordinals of Tier 1's documents, which are their positions in the store."""
    summary: Summary
    outside: Callable[[float], dict[str, Kept]] | None = None
    """Given the mean document length, returns the residue's entries, most useful first."""
    old_coverage: Coverage | None = None
    """What the old index covers of the queries that `summary.held_out` was measured on."""
    trial: "TrialTier | None" = None
    """Set if the forecast needs real searches, as it does when the settings have `relax`."""


class TrialTier(Struct, frozen=True):
    """A Tier 1 that was chosen without the log's held-out `queries`, to measure them on."""

    clauses: list[Clause]
    choice: Choice
    queries: dict[str, int]


class Chooser(Struct, frozen=True):
    """Chooses a corpus's clauses. Each method also writes them to the unpublished `draft`.

    Use it, and the `Choice` that it returns, within `Corpus.caching_postings`.
    """

    draft: Draft
    corpus: Corpus
    settings: Settings
    workers: Workers
    progress: Progress

    def learn(self, queries: QueryLog, old: LocalSnapshot | None = None) -> Choice:
        """Select clauses from a log. With `old`, also measure that index on held-out queries."""
        settings, unit = self.settings, self.settings.budget_unit
        if not queries.texts:
            self._write(Selection(), queries)
            return Choice(BitMap(), Summary(limit=self._limit))
        self.progress("Matching the log", 0, None)
        log, skipped = queries.analysed(Parser(self.corpus.spool.fields), settings.syntax)
        free = settings.free_clauses is not False
        all_terms = free or old is not None  # old clauses may have terms that this log lacks
        postings = ShardedPostings(self.corpus, log.terms, unit, self.workers, others=all_terms)
        corpus = postings.for_tiering()
        try:
            found = tiering.learn(
                log,
                corpus,
                budget=self._limit,
                solver=settings.solver,
                miner=settings.miner,
                min_count=settings.min_count,
                max_length=settings.max_length,
                free_clauses=free,
                discount=settings.discount,
                progress=self.progress,
                residue=True,
                prices=settings.prices,
            )
        except ValueError as error:
            raise UsageError(str(error)) from error
        before = _old_coverage(old, log.split()[1], corpus) if old and found.held_out else None
        curve = convert(found.curve, list[CurvePoint], from_attributes=True)
        self._write(Selection(found.clauses, found.gains, found.costs, curve), queries)
        summary = Summary(
            clauses=len(found.clauses),
            free_terms=free,
            limit=found.budget,
            min_count=found.min_count,
            candidates=found.candidates,
            skipped_queries=skipped,
            train=_coverage(found.train, settings),
            held_out=_coverage(found.held_out, settings),
            modelled_cost=found.modelled_cost,
            pays=found.pays,
            selection_seconds=found.selection_seconds,
            commonest=_commonest(queries),
            matching_share=found.train.matching_queries / max(found.train.queries, 1),
            heuristics=convert(found.heuristics, Heuristics, from_attributes=True),
            trials=convert(found.trials, list[Trial], from_attributes=True),
        )
        _warn_if_misread(summary)
        choice, trial = _choice(postings, found.clauses, summary, log if free else None), None
        if settings.relax and found.held_out:
            (earlier, latest), clauses = log.split(), found.held_out_clauses
            counts = zip(queries.texts, latest.given_counts.tolist(), strict=False)
            unseen = _choice(postings, clauses, summary, earlier if free else None)
            trial = TrialTier(clauses, unseen, {text: count for text, count in counts if count})
        return structs.replace(choice, old_coverage=_coverage(before, settings), trial=trial)

    def take(self, given: Iterable[Iterable[str] | str], queries: QueryLog) -> Choice:
        """Use the caller's clauses. Raise `UsageError` if they need more than the budget."""
        parser = Parser(self.corpus.spool.fields)
        clauses = []
        for words in given:
            text = words if isinstance(words, str) else " ".join(words)
            # A word may have two spellings, as "wi-fi" has, and each makes a clause.
            if not (spellings := list(filter(None, branches(parser.parse(text, syntax=False))))):
                raise UsageError(f"the clause {words!r} has no words")
            clauses += spellings
        choice, unit = self._take(clauses, queries), self.settings.budget_unit
        size = self.corpus.spool.measure(choice.members).size(unit)
        if self._limit is not None and size > self._limit:
            raise UsageError(
                f"the clauses need {size:,} {unit}, over the budget of {self._limit:,}"
            )
        return choice

    def take_again(self, clauses: list[Clause], queries: QueryLog) -> Choice:
        """Keep the caller's clauses under another analysis, even if they outgrow the budget."""
        # Their words are stems already, and the stem of a stem may be a term that no document has.
        terms = structs.replace(self.corpus.spool.fields, language=None).analyzer.terms
        return self._take(filter(None, (terms(" ".join(each)) for each in clauses)), queries)

    def keep(self, old: Manifest, clauses: list[Clause], queries: QueryLog) -> Choice:
        """Keep the `clauses` of the index `old`. Its residue is not read, but chosen afresh."""
        self.draft.keep(old, ROUTES, RETIRED, SELECTION)
        (self.draft.folder / LOG).write_bytes(msgpack.encode(queries))
        return self._apply(clauses, old.summary, None if old.summary.residue is None else queries)

    @property
    def _limit(self) -> int | None:
        """The budget for Tier 1 as a size, or None if learning is to choose it."""
        return self.settings.limit(self.corpus.measure.size(self.settings.budget_unit))

    def _take(self, analysed: Iterable[Iterable[str]], queries: QueryLog) -> Choice:
        """Write clauses that are already analysed into terms, and return their Tier 1."""
        clauses = list(dict.fromkeys(tuple(sorted(set(terms))) for terms in analysed))
        self._write(Selection(clauses), queries)
        free = bool(self.settings.free_clauses)
        summary = Summary(
            clauses=len(clauses), free_terms=free, limit=self._limit, commonest=_commonest(queries)
        )
        return self._apply(clauses, summary, queries if free else None)

    def _apply(self, clauses: list[Clause], summary: Summary, queries: QueryLog | None) -> Choice:
        """Find the documents of Tier 1. Unless `queries` is None, also plan a residue for them."""
        parser = Parser(self.corpus.spool.fields)
        log, _ = (queries or QueryLog()).analysed(parser, self.settings.syntax)
        terms = {term for clause in clauses for term in clause}.union(log.terms)
        others = queries is not None
        postings = ShardedPostings(self.corpus, terms, "documents", self.workers, others)
        return _choice(postings, clauses, summary, log if others else None)

    def _write(self, selection: Selection, queries: QueryLog) -> None:
        """Write the clauses, and the log that goes with them, into the draft."""
        folder = self.draft.folder
        write_routes(folder, selection.clauses)
        (folder / RETIRED).write_bytes(json.encode([]))
        (folder / SELECTION).write_bytes(json.encode(selection))
        (folder / LOG).write_bytes(msgpack.encode(queries))


def write_routes(folder: Path, clauses: list[Clause]) -> None:
    """Write the file from which a generation's router loads its clauses."""
    (folder / ROUTES).write_bytes(json.encode(Routes(dict(Classifier(clauses).pack()), {})))


def _choice(
    postings: ShardedPostings, clauses: list[Clause], summary: Summary, log: "tiering.Log | None"
) -> Choice:
    """Return the Tier 1 of some clauses, with a residue for `log` unless that is None."""
    members = postings.members(clauses)
    if log is None:
        return Choice(members, summary)

    def outside(mean_length: float) -> dict[str, Kept]:
        terms = tiering.residue_terms(log, postings.for_tiering(), clauses)
        return postings.outside(members, terms, mean_length)

    return Choice(members, summary, outside)


def _old_coverage(
    old: LocalSnapshot, log: "tiering.Log", corpus: "tiering.Postings | tiering.Partitioned"
) -> "tiering.Coverage | None":
    """Return the share of `log` that an index's router sends to Tier 1, unless it is unusable."""
    if (router := old.router) is None:
        return None
    try:
        residue = Residue.open(old.generation)
        kept = list(residue.terms()) if residue else None
    except StorageError:
        kept = None  # the router does without a damaged one, too
    return tiering.evaluate(
        log,
        corpus,
        list(router.chosen),
        free_clauses=router.free_clauses(),
        free_terms=router.free_terms,
        residue_terms=kept,
    )


def _commonest(queries: QueryLog) -> list[tuple[str, int]]:
    """Return the log's most frequent queries, shortened, with their counts."""
    top = queries.totals().most_common(_COMMONEST)
    return [(text[:_QUOTED_CHARACTERS], count) for text, count in top]


def _warn_if_misread(summary: Summary) -> None:
    if summary.matching_share is not None and summary.matching_share < _LEAST_MATCHING_SHARE:
        logger.warning(
            "only %.1f%% of the logged queries match a document, so the log may be misread; "
            "its commonest queries are %s; check its format and columns",
            100 * summary.matching_share,
            ", ".join(f"{text[:60]!r} ({count:,})" for text, count in summary.commonest),
        )


def _coverage(found: "tiering.Coverage | None", settings: Settings) -> Coverage | None:
    """Convert the coverage that `tiering` measured to the engine's own type."""
    if found is None:
        return None
    return Coverage(
        found.queries, found.all, found.matching, found.matching_queries, settings.syntax
    )
