"""What an index says about itself."""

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
    documents: int
    bytes: int
    """Of the tier's documents as stored, which is what a byte budget counts."""
    index_bytes: int
    """Of the tier's Tantivy files."""
    shards: int


class Info(Struct, frozen=True, kw_only=True):
    format: int
    tiers: dict[int, TierInfo]
    disk_bytes: int
    tier1_fault: str | None
    """Why Tier 1 cannot be used, if it cannot."""
    clauses: int
    free_clauses: int
    """Of two or more terms. Free single terms are found as queries arrive."""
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
    """Of a query, where Tier 2 alone costs 1: coverage × Tier 1's share + (1 − coverage)."""
    pays: bool | None
    id_field: str | None
    text_fields: dict[str, int] | None
    keyword_fields: tuple[str, ...]
    numeric_fields: tuple[str, ...]
    language: str | None
    replaced: int
    skipped_queries: int
    dead_documents: int
    """Deleted or replaced, and still on disk until the next compaction."""
    router_bytes: int = 0
    """Of the residue, which proves queries that hold no chosen clause."""
    commonest_queries: list[tuple[str, int]] = []
    matching_share: float | None = None
    """The training log's commonest queries, and the share of it that matches a document."""
    upgradable: bool = False
    """Whether `upgrade` would move it to a newer format or analysis."""
    heuristics: Heuristics | None = None
    """What Tier 1 was selected with. None if its clauses were given, or an old release chose."""
    trials: list[Trial] = []
    """What validation compared to choose those, the plainest first."""
    title_field: str | None = None
    date_fields: tuple[str, ...] = ()
    split_fields: tuple[str, ...] = ()
    synonym_rules: int = 0


class ClauseInfo(Struct, frozen=True, gc=False):
    terms: Clause
    gain: float | None
    """The share of training traffic that it added when chosen. None if the caller gave it."""
    cost: int | None
    """The documents, or bytes, that it added to Tier 1."""
    hits: int
    """Queries that it has routed since the index was opened."""


class Export(Struct, frozen=True):
    clauses: list[Clause]
    free_clauses: list[Clause]
    free_terms: list[str]
    """Both route too, but are complete for today's documents only."""
    tier1_ids: list[str]


def info(snapshot: AnySnapshot) -> Info:
    manifest = snapshot.generation.manifest
    contents, settings, summary = manifest.contents, manifest.settings, manifest.summary

    def on_disk(prefix: str) -> int:
        return sum(size for name, (size, _) in manifest.files.items() if name.startswith(prefix))

    def tier(number: int, size: TierSize) -> TierInfo:
        return TierInfo(size.documents, size.bytes, on_disk(f"tier{number}/"), size.shards)

    unit, fields = settings.budget_unit, contents.fields
    # A share follows the corpus as it grows; a size, given or chosen, stays.
    budget = settings.limit(getattr(contents.size, unit))
    budget = summary.limit if budget is None else budget
    return Info(
        format=manifest.format,
        tiers={1: tier(1, manifest.tier1), 2: tier(2, contents.size)},
        disk_bytes=on_disk(""),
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
    )


def clauses(snapshot: AnySnapshot, hits: dict[Clause, int]) -> list[ClauseInfo]:
    selection = snapshot.generation.selection
    blank = [None] * len(selection.clauses)
    rows = zip(selection.clauses, selection.gains or blank, selection.costs or blank, strict=True)
    return [ClauseInfo(terms, gain, cost, hits.get(terms, 0)) for terms, gain, cost in rows]


def export(snapshot: AnySnapshot) -> Export:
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
        # A residue's clauses are spelled out from the log, which a client's copy lacks.
        free_clauses(generation, router)
        if LOG in generation.manifest.files
        else router.free_clauses(),
        free_terms,
        snapshot.store.ids(members),
    )


def _live_counts(tier: Iterable[Vocabulary], among: Container[str] | None = None) -> Counter[str]:
    counts: Counter[str] = Counter()
    for shard in tier:
        for term, frequency in shard.completions(""):
            if among is None or term in among:
                counts[term] += shard.live(term) if shard.has_deletions else frequency
    return counts
