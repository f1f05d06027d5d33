"""Describes an index: its sizes and settings, its clauses, and what `export` writes out.

Tier 2 holds every document, and Tier 1 is a small part of them that answers common queries. A
*clause* is a set of terms. Tier 1 holds every document that has all the terms of a chosen clause,
so it can answer any query that requires them. *Coverage* is the share of searches that Tier 1
answers. The *residue* records which documents outside Tier 1 hold each of many terms. A *snapshot*
is the index as it was after one write, open for searching.
"""

from collections import Counter
from collections.abc import Container, Iterable

from msgspec import Struct

from engine.analysis.versions import FILLER
from engine.errors import StorageError
from engine.results import Coverage
from engine.routing.residue_clauses import free_clauses
from engine.search.snapshot import AnySnapshot
from engine.settings import BudgetUnit
from engine.storage.generation import LOG
from engine.storage.manifest import TierSize
from engine.storage.summary import Heuristics, Trial
from engine.tiers.tier import Vocabulary
from tiering.classifier import Clause


class TierInfo(Struct, frozen=True):
    """The size of one tier.

    Attributes:
        documents: The number of its documents.
        bytes: Their size as stored, which is what a byte budget counts.
        index_bytes: The size of the tier's Tantivy files.
        shards: The number of shards that it is split into.
    """

    documents: int
    bytes: int
    index_bytes: int
    shards: int


class Info(Struct, frozen=True, kw_only=True):
    """A description of an index. Shares run from 0 to 1, and an unmeasured figure is None.

    Attributes:
        format: The version of the folder's layout.
        upgradable: Whether `upgrade` would move the index to a newer format or analysis.
        tiers: The size of each tier, under the keys 1 and 2.
        disk_bytes: The size of all the index's files.
        router_bytes: The size of the residue, which routes queries that hold no chosen clause.
        tier1_fault: Why Tier 1 cannot be used, or None if it can.
        replaced: How many of the input's documents gave way to a later one with the same id.
        dead_documents: Deleted or replaced documents that stay on disk until a compaction.

        id_field: The field that identifies a document. None if documents are numbered from 0.
        text_fields: Each searched field and its weight. None if all fields are searched.
        title_field: The field that names a document, if there is one.
        keyword_fields: The text fields to filter, count and sort by.
        split_fields: The keyword fields that list several values in one text.
        numeric_fields: The fields that are indexed as numbers.
        date_fields: The fields that are indexed as dates.
        language: The language whose stemmer is used, if any.
        synonym_rules: The number of synonym rules.

        budget: The most that Tier 1 may hold.
        budget_unit: What the budget counts: "documents" or "bytes".
        budget_is_auto: Whether the build chose the budget.
        over_budget: Whether Tier 1 has outgrown it, which `retier` mends.
        clauses: The number of chosen clauses, which define Tier 1.
        free_clauses: The number of further stored clauses that route at no cost in documents.
        candidates: How many clauses the solver could choose from.
        min_count: How often the log had to hold a clause for it to be a candidate.
        solver: The algorithm that chose the clauses.
        selection_seconds: How long it took.
        heuristics: The guesses about unseen queries that it used. None if the clauses were given,
            or an old release chose them.
        trials: The heuristics that were compared on held-out queries, the plainest first.

        syntax: The `syntax` that the application passes to `search`, as told to `build` or
            `retier`.
        relax: The same for `relax`. The two together are *the application's call*.
        suggest: How often a logged query must have been typed to be suggested. 0 if none are.

        train: Tier 1's coverage of the training log, without `relax`.
        held_out: The forecast: its coverage of the application's call, on queries that were kept
            out of the selection.
        modelled_cost: A query's cost, where Tier 2 alone costs 1. It is
            coverage × Tier 1's share + (1 − coverage).
        pays: Whether that cost is at most 0.9.
        commonest_queries: The training log's commonest queries, with their counts.
        matching_share: The share of that log that matches a document.
        skipped_queries: How many of its queries were skipped for being too long.
    """

    format: int
    tiers: dict[int, TierInfo]
    disk_bytes: int
    tier1_fault: str | None
    clauses: int
    free_clauses: int
    budget: int | None
    budget_unit: BudgetUnit
    budget_is_auto: bool
    over_budget: bool
    solver: str
    min_count: int | None
    candidates: int
    selection_seconds: float
    train: Coverage | None
    held_out: Coverage | None
    modelled_cost: float | None
    pays: bool | None
    id_field: str | None
    text_fields: dict[str, int] | None
    keyword_fields: tuple[str, ...]
    numeric_fields: tuple[str, ...]
    language: str | None
    replaced: int
    skipped_queries: int
    dead_documents: int
    router_bytes: int = 0
    commonest_queries: list[tuple[str, int]] = []
    matching_share: float | None = None
    upgradable: bool = False
    heuristics: Heuristics | None = None
    trials: list[Trial] = []
    title_field: str | None = None
    date_fields: tuple[str, ...] = ()
    split_fields: tuple[str, ...] = ()
    synonym_rules: int = 0
    syntax: bool = True
    relax: int = 0
    suggest: int = 0


class ClauseInfo(Struct, frozen=True, gc=False):
    """One chosen clause.

    Attributes:
        terms: Its terms. A query that holds them all goes to Tier 1.
        gain: The share of training traffic that it added when chosen. None if the caller gave it.
        cost: The documents, or bytes, that it added to Tier 1. None if the caller gave it.
        hits: The queries that it has routed since the index was opened.
    """

    terms: Clause
    gain: float | None
    cost: int | None
    hits: int


class Export(Struct, frozen=True):
    """What another system needs to copy the tiering: the routing clauses and Tier 1's ids.

    Attributes:
        clauses: The chosen clauses.
        free_clauses: Further clauses whose matches all lie in Tier 1. A later write may break one.
        free_terms: Single terms of that kind.
        tier1_ids: The ids of Tier 1's documents.
    """

    clauses: list[Clause]
    free_clauses: list[Clause]
    free_terms: list[str]
    tier1_ids: list[str]


def info(snapshot: AnySnapshot) -> Info:
    """Describe the index as `snapshot` sees it."""
    manifest = snapshot.generation.manifest
    contents, settings, summary = manifest.contents, manifest.settings, manifest.summary
    on_disk = manifest.disk_bytes

    def tier(number: int, size: TierSize) -> TierInfo:
        return TierInfo(size.documents, size.bytes, on_disk(f"tier{number}/"), size.shards)

    unit, fields = settings.budget_unit, contents.fields
    # A share follows the corpus as it grows; a size, given or chosen, stays.
    budget = settings.limit(getattr(contents.size, unit))
    budget = summary.limit if budget is None else budget
    return Info(
        format=manifest.format,
        tiers={1: tier(1, manifest.tier1), 2: tier(2, contents.size)},
        disk_bytes=on_disk(),
        tier1_fault=snapshot.fault,
        clauses=summary.clauses,
        free_clauses=len(snapshot.router.free_clauses()) if snapshot.router else 0,
        budget=budget,
        budget_unit=unit,
        budget_is_auto=settings.budget is None,
        over_budget=budget is not None and getattr(manifest.tier1, unit) > budget,
        solver=settings.solver,
        min_count=summary.min_count,
        candidates=summary.candidates,
        selection_seconds=summary.selection_seconds,
        train=summary.train,
        held_out=summary.held_out,
        modelled_cost=summary.modelled_cost,
        pays=summary.pays,
        id_field=fields.id,
        text_fields=fields.text,
        keyword_fields=fields.keyword,
        numeric_fields=fields.numeric,
        language=fields.language,
        replaced=contents.replaced,
        skipped_queries=summary.skipped_queries,
        dead_documents=len(snapshot.store) - contents.size.documents,
        router_bytes=on_disk("residue/"),
        commonest_queries=summary.commonest,
        matching_share=summary.matching_share,
        upgradable=not manifest.is_newest,
        heuristics=summary.heuristics,
        trials=summary.trials,
        title_field=fields.title or None,
        date_fields=fields.date,
        split_fields=fields.split,
        synonym_rules=len(fields.synonyms.splitlines()),
        syntax=settings.syntax,
        relax=settings.relax,
        suggest=settings.suggest,
    )


def clauses(snapshot: AnySnapshot, hits: dict[Clause, int]) -> list[ClauseInfo]:
    """List the chosen clauses in the order chosen, each with its count from `hits`."""
    selection = snapshot.generation.selection
    blank = [None] * len(selection.clauses)
    rows = zip(selection.clauses, selection.gains or blank, selection.costs or blank, strict=True)
    return [ClauseInfo(terms, gain, cost, hits.get(terms, 0)) for terms, gain, cost in rows]


def export(snapshot: AnySnapshot) -> Export:
    """Collect the routing clauses and the ids of Tier 1's documents."""
    if snapshot.router is None:
        raise StorageError(
            f"Tier 1 is unusable ({snapshot.fault}); run `tiersearch check --repair`"
        )
    members = snapshot.tier1.members()
    generation, router = snapshot.generation, snapshot.router
    free_terms = []
    if router.free_terms:
        held = _live_counts(snapshot.tier1.shards)
        whole = _live_counts(snapshot.lexicon.tier2, among=held)
        chosen = {clause[0] for clause in router.chosen if len(clause) == 1} | {FILLER}
        free_terms = sorted(t for t, n in held.items() if n and n == whole[t] and t not in chosen)
    return Export(
        list(generation.selection.clauses),
        # The clauses that the residue proves are found from the log, which a client's copy lacks.
        free_clauses(generation, router)
        if LOG in generation.manifest.files
        else router.free_clauses(),
        free_terms,
        snapshot.store.ids(members),
    )


def _live_counts(tier: Iterable[Vocabulary], among: Container[str] | None = None) -> Counter[str]:
    """Count the live documents of each term in a tier, or only of the terms `among`."""
    counts: Counter[str] = Counter()
    for shard in tier:
        for term, frequency in shard.completions(""):
            if among is None or term in among:
                counts[term] += shard.live(term) if shard.has_deletions else frequency
    return counts
