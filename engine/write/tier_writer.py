"""Writes whole tiers into a draft: Tier 2, Tier 1 with its residue, and a trial Tier 1.

A *draft* is the next state of the index, not yet published. Tier 2 holds every document, and Tier 1
those of a `Choice`. The *residue* records which documents outside Tier 1 hold certain terms. A
*trial* Tier 1 is chosen without some *held-out* queries of the log, and is searched with them to
forecast the *coverage*: the share of searches that Tier 1 will answer.
"""

import math
import shutil
from contextlib import AbstractContextManager

from msgspec import Struct, structs

from engine.progress import Progress
from engine.results import Coverage
from engine.search.snapshot import open_snapshot
from engine.settings import Settings
from engine.storage.folder import DOCUMENTS, Draft, link_tree, shard_folders
from engine.storage.generation import DELETED, Generation
from engine.storage.manifest import Contents, Manifest, TierSize
from engine.storage.residue_file import RESIDUE, write_layer
from engine.workers.workers import Workers
from engine.write.choosing import Choice, write_routes
from engine.write.corpus import Corpus
from engine.write.forecasting import searched_coverage
from engine.write.residue_writer import within_limit
from engine.write.shard_writer import create_shard

# Below this, starting a second process costs more than it saves.
_TOKENS_WORTH_A_PROCESS = 1_000_000


class TierWriter(Struct, frozen=True):
    """Writes the tiers of `corpus`, which `contents` describes, into `draft`."""

    draft: Draft
    corpus: Corpus
    contents: Contents
    settings: Settings
    workers: Workers
    progress: Progress

    def indexing(
        self, tier: int, documents: Corpus, *, meanwhile: bool = True
    ) -> AbstractContextManager[None]:
        """Index `documents` as Tier 1 or 2 by the end of the block.

        With `meanwhile`, a child process indexes a large tier while the block runs.
        """
        folders = shard_folders(self.draft.folder, tier, len(documents.shards))
        calls = [
            (folder, documents.spool, owned, self.contents.totals.mean)
            for folder, owned in zip(folders, documents.shards, strict=True)
        ]
        long = meanwhile and documents.measure.tokens > _TOKENS_WORTH_A_PROCESS
        return self.workers.alongside(create_shard, calls, long)

    def write_tier1(self, choice: Choice) -> Manifest:
        """Write the chosen Tier 1 and its residue, and return the draft's manifest."""
        self.progress("Indexing Tier 1", 0, None)
        spool, contents, unit = self.corpus.spool, self.contents, self.settings.budget_unit
        size, whole = spool.measure(choice.members).size(unit), self.corpus.measure.size(unit)
        shards = max(1, math.ceil(contents.size.shards * size / max(1, whole)))
        tier1 = Corpus.of(spool, shards, self.workers, choice.members)
        # An older index's residue gets no scores, since its clients may be unable to read them.
        residue, mean = None, contents.totals.mean if contents.fields.layout >= 4 else 0
        with self.indexing(1, tier1, meanwhile=choice.outside is not None):
            if choice.outside:
                terms = choice.outside(mean)
                residue = write_layer(self.draft.folder / RESIDUE, terms)
        if residue:  # only now is the size of Tier 1 known
            residue = within_limit(self.draft, residue, terms, len(spool), tier1.measure.bytes)
        return Manifest(
            generation=self.draft.name,
            contents=contents,
            settings=self.settings,
            summary=structs.replace(choice.summary, residue=residue, residue_mean=mean or None),
            tier1=TierSize(tier1.measure.documents, tier1.measure.bytes, shards),
            tier1_built_in=self.draft.name,
        )

    def forecast(self, choice: Choice) -> Coverage | None:
        """Return a choice's coverage of the held-out queries.

        If the choice has a trial Tier 1, that is written beside the draft's Tier 2 and searched.
        """
        if not (trial := choice.trial):
            return choice.summary.held_out
        unpublished = Draft(self.draft.root)
        try:
            for name in DOCUMENTS, DELETED, "tier2":
                link_tree(self.draft.folder / name, unpublished.folder / name)
            write_routes(unpublished.folder, trial.clauses)
            manifest = structs.replace(self, draft=unpublished).write_tier1(trial.choice)
            self.progress("Forecasting", 0, None)
            snapshot = open_snapshot(Generation(unpublished.root, unpublished.seal(manifest, None)))
            return searched_coverage(snapshot, trial.queries, self.settings)
        finally:
            shutil.rmtree(unpublished.folder, ignore_errors=True)
