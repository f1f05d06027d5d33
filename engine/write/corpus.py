"""Divides a write's live documents among shards, and gives `tiering` their postings.

A term's *postings* are the documents that hold it. The package `tiering` uses them to choose the
*clauses*, the sets of terms whose documents make up Tier 1. They are computed from the *spool*, the
write's temporary files of analysed documents. An *ordinal* is a document's position in the store.

The module `postings` is imported late, since it brings Numba, which an update does not need.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from msgspec import Struct, json
from pyroaring import BitMap

import tiering
from engine.settings import BudgetUnit
from engine.storage.residue_file import LEVELS, Kept
from engine.tiers.bm25 import length_norm
from engine.workers.workers import Workers
from engine.write.spool import Measure, Spool, pick
from tiering.classifier import Clause

# A rough size of Tantivy's index. The residue (the record of documents outside Tier 1) is limited
# to a share of Tier 1's size. It is chosen by this estimate, and later cut to fit the true size.
_INDEX_BYTES_PER_DOCUMENT, _INDEX_BYTES_PER_TOKEN = 20, 2.5
_TERMS = "terms.json"

_loaded: "dict[Path, tiering.Postings]" = {}
"""The postings that this process holds, by their `_Source.owned`."""


class Corpus(Struct, frozen=True):
    """The live documents of a spool: the ordinals in each shard, and the size of them all."""

    spool: Spool
    shards: list[BitMap]
    live: BitMap
    """The ordinals of all the shards."""
    measure: Measure

    @classmethod
    def of(
        cls, spool: Spool, shards: int, workers: Workers, live: BitMap | None = None
    ) -> "Corpus":
        """Divide the `live` ordinals among shards. By default, each id's latest is live."""
        owned = workers.map(_live_in, [(spool, shard, shards, live) for shard in range(shards)])
        live = BitMap().union(*owned)
        return cls(spool, owned, live, spool.measure(live))

    @contextmanager
    def caching_postings(self, workers: Workers) -> Iterator[None]:
        """Free the `ShardedPostings` of this corpus, wherever they are, when the block ends."""
        try:
            yield
        finally:
            _forget(self.spool.folder)
        workers.map(_forget, [(self.spool.folder,)] * len(self.shards))


class _Source(Struct, frozen=True):
    """All that a process needs to compute one shard's postings."""

    spool: Spool
    owned: Path
    """A file of the shard's ordinals."""
    unit: BudgetUnit
    others: bool
    """Whether to find the postings of every term, and not only of those in `_TERMS`."""


class ShardedPostings:
    """The postings of `terms` in a corpus and, with `others`, of every other term too.

    Each shard's are computed on first use, and stay in the process that computed them until the
    end of `Corpus.caching_postings`.
    """

    def __init__(
        self, corpus: Corpus, terms: Iterable[str], unit: BudgetUnit, workers: Workers, others: bool
    ) -> None:
        spool = corpus.spool
        (spool.folder / _TERMS).write_bytes(json.encode(sorted(terms)))
        self._workers = workers if len(corpus.shards) > 1 else Workers()
        self._sources: list[_Source] = []
        for number, owned in enumerate(corpus.shards):
            (path := spool.folder / f"{number}.owned").write_bytes(owned.serialize())
            self._sources.append(_Source(spool, path, unit, others))

    def for_tiering(self) -> "tiering.Postings | tiering.Partitioned":
        """Return the postings as the corpus that `tiering.learn` takes."""
        if len(self._sources) == 1:
            return _load(self._sources[0])
        return tiering.Partitioned(partial(self._map, _call))

    def members(self, clauses: list[Clause]) -> BitMap:
        """Return the ordinals of the documents that contain one of the clauses."""
        if not clauses:
            return BitMap()
        return BitMap().union(*self._map(_members, clauses))

    def outside(self, members: BitMap, terms: list[str], mean_length: float) -> dict[str, Kept]:
        """Map each of `terms` to the documents outside `members` that hold it, and its best score.

        Scores assume the mean document length `mean_length`. If that is 0, each score is the
        highest possible.
        """
        from engine.write.postings import filled_rows

        bitmaps, best = [BitMap() for _ in terms], np.full(len(terms), 0.0 if mean_length else 1.0)
        for tables, scores in self._map(_outside, members, " ".join(terms), mean_length or 1):
            np.maximum(best, scores, out=best)
            while tables:  # each is freed once it is in the bitmaps
                for term, ordinals in filled_rows(tables.pop()):
                    bitmaps[term].update(ordinals)
        levels = np.ceil(best * LEVELS).astype(int).tolist()
        return dict(zip(terms, map(Kept, bitmaps, levels), strict=True))

    def _map(self, function: Callable[..., Any], *arguments: Any) -> list[Any]:
        """Return `function(source, *arguments)` for each shard, run where its postings are."""
        calls = [(source, *arguments) for source in self._sources]
        # As tasks, each shard would be sent its own copy of the candidates in every round.
        return self._workers.read(function, calls, range(len(calls)))


def postings_of(
    spool: Spool, ordinals: BitMap, terms: list[str], unit: BudgetUnit, *, others: bool
) -> "tiering.Postings":
    """Scan some spooled documents, and return the postings of `terms`, or with `others` of all."""
    from engine.write.postings import MatchSets, ScannedPostings

    found = MatchSets((entry.text for _, entry in spool.entries(ordinals)), terms, others=others)
    stored, tokens = (spool.column(name, ordinals).astype(np.int64) for name in ("bytes", "tokens"))
    sizes = stored + _INDEX_BYTES_PER_DOCUMENT + (_INDEX_BYTES_PER_TOKEN * tokens).astype(np.int64)
    return ScannedPostings(found, len(ordinals), stored if unit == "bytes" else None, sizes=sizes)


def _live_in(spool: Spool, shard: int, shards: int, live: BitMap | None) -> BitMap:
    """Return the live ordinals of one shard."""
    return spool.latest(shard, shards) if live is None else spool.owned(shard, shards, live)


def _owned(source: _Source) -> BitMap:
    return BitMap.deserialize(source.owned.read_bytes())


def _load(source: _Source) -> "tiering.Postings":
    """Return a shard's postings from this process's cache, computing them if need be."""
    if source.owned not in _loaded:
        _forget(None)
        terms = json.decode((source.spool.folder / _TERMS).read_bytes())
        _loaded[source.owned] = postings_of(
            source.spool, _owned(source), terms, source.unit, others=source.others
        )
    return _loaded[source.owned]


def _forget(folder: Path | None) -> None:
    """Drop this process's postings of the spool in `folder`, and of any write that has ended."""
    for path in list(_loaded):
        if path.parent == folder or not path.exists():
            _loaded.pop(path, None)


def _call(source: _Source, function: Callable[..., Any], *arguments: Any) -> Any:
    return function(_load(source), *arguments)


def _members(source: _Source, clauses: list[Clause]) -> BitMap:
    """Return the ordinals of a shard's documents that contain one of the clauses."""
    return pick(_owned(source), _load(source).members(clauses))


def _outside(source: _Source, members: BitMap, terms: str, mean: float) -> tuple[Any, Any]:
    """Do the work of `ShardedPostings.outside` for one shard.

    The `terms` come with spaces between them, since one string is sent to a worker faster.
    """
    from engine.write.postings import holders_and_scores

    outside = _owned(source) - members
    lengths, kinds = np.unique(source.spool.column("tokens", outside), return_inverse=True)
    norms = np.array([length_norm(length, mean) for length in lengths.tolist()])[kinds]
    texts = (entry.text for _, entry in source.spool.entries(outside))
    return holders_and_scores(texts, np.array(outside.to_array()), norms, terms.split())
