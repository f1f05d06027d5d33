"""Checks an index's files, tiers and clauses for damage, and repairs it on request.

Tier 2 holds every document, and Tier 1 is a small part of them that answers common queries. A
*clause* is a set of terms. Tier 1 holds every document that has all the terms of a chosen clause,
so it can answer any query that requires them. A *free* clause was not chosen, but its matches all
lie in Tier 1 too. The *residue* records, for each of many terms, which documents outside Tier 1
hold it. A *generation* is the state of an index after one write. A *snapshot* is a generation that
is open for searching.
"""

import logging
import os
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from itertools import islice
from pathlib import Path

from msgspec import Struct
from pyroaring import BitMap

from engine.errors import StorageError
from engine.progress import Progress, no_progress
from engine.queries.log import QueryLog
from engine.queries.tree import And
from engine.search.snapshot import LocalSnapshot, open_snapshot
from engine.storage import folder
from engine.storage.generation import CLAUSE_FILES, DELETED, LOG, Generation
from engine.storage.manifest import DamagedManifestError
from engine.storage.residue_file import Kept, Residue
from engine.workers.connecting import connect
from engine.workers.workers import Workers
from tiering.classifier import Clause

_BATCH = 2_000
_NAMED_CLAUSES = 10

logger = logging.getLogger("tiersearch")


class CheckReport(Struct, frozen=True):
    """What `check` found, and whether it repaired the index.

    Attributes:
        ok: Whether the index is sound now: after the repair, if there was one.
        problems: What was found, before any repair.
        repaired: Whether a repair was made.
        files: How many files were checked.
        clauses: How many clauses were checked.
    """

    ok: bool
    problems: list[str]
    repaired: bool
    files: int
    clauses: int


def check(
    path: str | os.PathLike[str],
    *,
    repair: bool = False,
    scheduler: str | None = None,
    progress: Progress = no_progress,
) -> CheckReport:
    """Check the index at `path` for damage, and return a report.

    It verifies each file's checksum, that Tier 1 lies within Tier 2, and that Tier 1 has every
    match of each clause. With `repair`, a damaged index is rebuilt from its stored documents. If
    those are damaged themselves, nothing is changed and the report is not `ok`.

    `scheduler` is the address of a Dask scheduler to run on, and `progress` is called as
    `progress(step, done, total)`.
    """
    root = Path(path).resolve()
    with closing(connect(scheduler)) as workers:
        try:
            report = inspect(Generation.published(root), workers, progress)
        except DamagedManifestError as error:
            return CheckReport(False, [str(error)], False, 0, 0)
        if report.ok or not repair:
            return report
        with folder.writing(root, folder.LOCK_TIMEOUT):
            if not _repair(Generation.published(root), workers, progress):
                lost = "the stored documents are damaged; restore a copy, or build from the source"
                return CheckReport(False, [*report.problems, lost], False, report.files, 0)
        after = inspect(Generation.published(root), workers, progress)
    return CheckReport(after.ok, report.problems + after.problems, True, after.files, after.clauses)


def inspect(generation: Generation, workers: Workers, progress: Progress) -> CheckReport:
    """Check one generation of an index, without changing it."""
    progress("Checking files", 0, None)
    manifest = generation.manifest
    damage = generation.damage("")
    problems = [f"{manifest.generation}/{name} {fault}" for name, fault in damage.items()]
    clauses: list[Clause] = []
    # Tantivy trusts its files, so only intact ones are opened.
    if not problems:
        try:
            snapshot = open_snapshot(generation, workers=workers)
            if snapshot.router is None:
                raise StorageError(f"Tier 1 is unusable: {snapshot.fault}")
            clauses = [*snapshot.router.chosen, *snapshot.router.free_clauses()]
            problems += _check_membership(snapshot, progress)
            problems += _check_clauses(snapshot, clauses, progress)
        except StorageError as error:
            problems.append(str(error))
    return CheckReport(not problems, problems, False, len(manifest.files), len(clauses))


def _check_membership(snapshot: LocalSnapshot, progress: Progress) -> Iterator[str]:
    """Yield a problem for each way in which a tier holds the wrong documents."""
    progress("Checking the tiers", 0, None)
    generation = snapshot.generation
    tier1, tier2 = snapshot.tier1.members(), snapshot.tier2.members()
    if different := len(tier2 ^ generation.live()):
        yield f"documents in only one of Tier 2 and the store: {different:,}"
    if strays := len(tier1 - tier2):
        yield f"documents in Tier 1 that are not in Tier 2: {strays:,}"
    sizes = generation.manifest.tier1, generation.manifest.contents.size
    for number, members, size in zip((1, 2), (tier1, tier2), sizes, strict=True):
        if len(members) != size.documents:
            yield f"Tier {number} holds {len(members):,} documents instead of {size.documents:,}"
    yield from _check_residue(snapshot, tier2 - tier1, progress)
    queries = map(And, generation.selection.clauses)
    while batch := list(islice(queries, _BATCH // 10)):
        for matches in snapshot.tier1.each(snapshot.tier1.matches, batch):
            tier1 -= matches
    if tier1:
        yield f"documents in Tier 1 that contain no clause: {len(tier1):,}"


def _check_residue(snapshot: LocalSnapshot, outside: BitMap, progress: Progress) -> Iterator[str]:
    """Yield a problem if the residue disagrees with the tiers' counts of any term.

    `outside` is the set of documents that are in Tier 2 but not in Tier 1.
    """
    progress("Checking the residue", 0, None)
    if (residue := Residue.open(snapshot.generation)) is None:
        return
    wrong = []
    for text in residue.terms():
        term, kept = snapshot.lexicon[text], residue.get(text) or Kept(BitMap())
        if kept.holders.intersection_cardinality(outside) != term.count - term.in_tier1:
            wrong.append(text)
    if wrong:
        yield f"terms whose residue is wrong: {len(wrong):,}, such as {min(wrong)!r}"


def _live_counts(snapshot: LocalSnapshot, clause: Clause) -> tuple[int, int]:
    """Count a clause's matches in Tier 1 and in Tier 2.

    Tier 1 is a subset of Tier 2, so equal counts mean equal match sets.
    """
    if len(clause) == 1:
        term = snapshot.lexicon[clause[0]]
        return term.in_tier1, term.count
    return snapshot.tier1.count(And(clause)), snapshot.tier2.count(And(clause))


def _check_clauses(snapshot: LocalSnapshot, clauses: list[Clause], progress: Progress) -> list[str]:
    """Return a problem for each clause that has a match outside Tier 1."""
    problems = []
    for start in range(0, len(clauses), _BATCH):
        progress("Checking clauses", start, len(clauses))
        batch = clauses[start : start + _BATCH]
        counts = snapshot.tier2.each(partial(_live_counts, snapshot), batch)
        problems += [
            f"Tier 1 holds {held:,} of the {whole:,} documents of {{{', '.join(clause)}}}"
            for clause, (held, whole) in zip(batch, counts, strict=True)
            if held != whole
        ]
    if len(problems) > _NAMED_CLAUSES:
        more = len(problems) - _NAMED_CLAUSES
        problems[_NAMED_CLAUSES:] = [f"{more:,} more clauses lack matches"]
    return problems


def _repair(base: Generation, workers: Workers, progress: Progress) -> bool:
    """Rebuild the tiers from the documents stored in `base`. Return False if those are damaged.

    The clauses are learnt again if their files are damaged, or if text is now analysed into other
    terms and there is a log to learn from.
    """
    from engine.write.building import Builder

    if base.damage(folder.DOCUMENTS, DELETED):
        return False
    contents = base.manifest.contents
    damage = base.damage(*CLAUSE_FILES)
    queries = QueryLog() if LOG in damage else base.load(LOG, QueryLog)
    other_terms = contents.fields.analyzer.fingerprint() != contents.analyzer
    relearn = set(damage) - {LOG} or (other_terms and queries.texts)
    Builder(base.root, workers, progress).rebuild(base, queries, relearn=bool(relearn))
    if LOG in damage:
        logger.warning("the stored log is lost, so `retier` will need a log of yours")
    return True
