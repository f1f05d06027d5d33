"""Choosing the clauses of a generation, by learning from a log or by taking the caller's."""

import logging
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from functools import partial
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
from engine.settings import BudgetUnit, Settings
from engine.storage.generation import LOG, RETIRED, ROUTES, SELECTION, CurvePoint, Routes, Selection
from engine.storage.residue_file import Residue
from engine.storage.summary import Heuristics, Summary, Trial
from engine.workers.workers import Workers
from engine.write.corpus import Corpus, ShardedPostings
from tiering.classifier import Classifier, Clause

_COMMONEST, _QUOTED_CHARACTERS = 5, 200
_ALMOST_NONE = 0.05

logger = logging.getLogger("tiersearch")


class Choice(Struct, frozen=True):
    members: BitMap
    """The ordinals of Tier 1."""
    summary: Summary
    outside: Callable[[], dict[str, BitMap]] | None = None
    """Finds the bitmaps for a residue, the best first, if there is to be one."""
    before: Coverage | None = None
    """What the rival router covers of the queries that `summary.held_out` was measured on."""


class Chooser(Struct, frozen=True):
    """Each method but `keep` writes the clause files into `folder`."""

    folder: Path
    corpus: Corpus
    settings: Settings
    workers: Workers
    progress: Progress
    held: ExitStack
    """Keeps the postings, which a choice needs until its residue is found."""

    def learn(self, queries: QueryLog, rival: LocalSnapshot | None = None) -> Choice:
        settings, unit = self.settings, self.settings.budget_unit
        if not queries.texts:
            self._write(Selection(), queries)
            return Choice(BitMap(), Summary(limit=self._limit))
        self.progress("Matching the log", 0, None)
        log, skipped = queries.analysed(Parser(self.corpus.spool.fields))
        free = settings.free_clauses is not False
        whole = free or rival is not None  # whose clauses may have terms that this log lacks
        postings = self._postings(log.terms, unit, others=whole)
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
        before = _judge(rival, log.split()[1], corpus) if rival and found.held_out else None
        members = postings.members(found.clauses)
        outside = partial(_outside, postings, log, found.clauses, members) if free else None
        curve = [CurvePoint(point.share, point.train, point.held_out) for point in found.curve]
        self._write(Selection(found.clauses, found.gains, found.costs, curve), queries)
        summary = Summary(
            clauses=len(found.clauses),
            free_terms=free,
            limit=found.budget,
            min_count=found.min_count,
            candidates=found.candidates,
            skipped_queries=skipped,
            train=_coverage(found.train),
            held_out=_coverage(found.held_out),
            modelled_cost=found.modelled_cost,
            pays=found.pays,
            selection_seconds=found.selection_seconds,
            commonest=_commonest(queries),
            matching_share=found.train.matching_queries / max(found.train.queries, 1),
            heuristics=convert(found.heuristics, Heuristics, from_attributes=True),
            trials=convert(found.trials, list[Trial], from_attributes=True),
        )
        _warn_if_misread(summary)
        return Choice(members, summary, outside, _coverage(before))

    def take(self, given: Iterable[Iterable[str] | str], queries: QueryLog) -> Choice:
        parser = Parser(self.corpus.spool.fields)
        clauses = []
        for words in given:
            text = words if isinstance(words, str) else " ".join(words)
            # A word may have two spellings, as "wi-fi" has, and each makes a clause.
            if not (spellings := list(filter(None, branches(parser.parse(text, syntax=False))))):
                raise UsageError(f"the clause {words!r} has no words")
            clauses += spellings
        choice, unit = self._take(clauses, queries), self.settings.budget_unit
        size = getattr(self.corpus.spool.measure(choice.members), unit)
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

    def keep(self, clauses: list[Clause], summary: Summary, queries: QueryLog) -> Choice:
        """Apply clauses as they are. A residue is chosen afresh, so the old one may be damaged."""
        return self._apply(clauses, summary, queries if summary.residue is not None else None)

    @property
    def _limit(self) -> int | None:
        return self.settings.limit(self.corpus.size(self.settings.budget_unit))

    def _take(self, analysed: Iterable[Iterable[str]], queries: QueryLog) -> Choice:
        clauses = list(dict.fromkeys(tuple(sorted(set(terms))) for terms in analysed))
        self._write(Selection(clauses), queries)
        free = bool(self.settings.free_clauses)
        summary = Summary(
            clauses=len(clauses), free_terms=free, limit=self._limit, commonest=_commonest(queries)
        )
        return self._apply(clauses, summary, queries if free else None)

    def _apply(self, clauses: list[Clause], summary: Summary, queries: QueryLog | None) -> Choice:
        """Find Tier 1 and, if there are `queries` to choose it by, even none, its residue."""
        log, _ = (queries or QueryLog()).analysed(Parser(self.corpus.spool.fields))
        terms = {term for clause in clauses for term in clause}.union(log.terms)
        postings = self._postings(terms, "documents", others=queries is not None)
        members = postings.members(clauses)
        if queries is None:
            return Choice(members, summary)
        return Choice(members, summary, partial(_outside, postings, log, clauses, members))

    def _postings(self, terms: Iterable[str], unit: BudgetUnit, *, others: bool) -> ShardedPostings:
        postings = self.corpus.postings(terms, unit, self.workers, others=others)
        return self.held.enter_context(postings)

    def _write(self, selection: Selection, queries: QueryLog) -> None:
        routes = Routes(dict(Classifier(selection.clauses).pack()), {})
        (self.folder / ROUTES).write_bytes(json.encode(routes))
        (self.folder / RETIRED).write_bytes(json.encode([]))
        (self.folder / SELECTION).write_bytes(json.encode(selection))
        (self.folder / LOG).write_bytes(msgpack.encode(queries))


def _outside(
    postings: ShardedPostings, log: "tiering.Log", clauses: list[Clause], members: BitMap
) -> dict[str, BitMap]:
    return postings.outside(members, tiering.residue_terms(log, postings.for_tiering(), clauses))


def _judge(
    rival: LocalSnapshot, log: "tiering.Log", corpus: "tiering.Postings | tiering.Partitioned"
) -> "tiering.Coverage | None":
    if (router := rival.router) is None:
        return None
    try:
        residue = Residue.open(rival.generation)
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
    counts: Counter[int] = Counter()
    for position, count in zip(queries.sequence, queries.counts, strict=True):
        counts[position] += count
    top = counts.most_common(_COMMONEST)
    return [(queries.texts[position][:_QUOTED_CHARACTERS], count) for position, count in top]


def _warn_if_misread(summary: Summary) -> None:
    if summary.matching_share is not None and summary.matching_share < _ALMOST_NONE:
        logger.warning(
            "only %.1f%% of the logged queries match a document, so the log may be misread; "
            "its commonest queries are %s; check its format and columns",
            100 * summary.matching_share,
            ", ".join(f"{text[:60]!r} ({count:,})" for text, count in summary.commonest),
        )


def _coverage(found: "tiering.Coverage | None") -> Coverage | None:
    if found is None:
        return None
    return Coverage(found.queries, found.all, found.matching, found.matching_queries)
