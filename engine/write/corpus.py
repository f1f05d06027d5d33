"""Divides a write's live documents among shards, and gives `tiering` their postings."""

from array import array
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import chain, pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from msgspec import Struct, json
from numpy.typing import NDArray
from pyroaring import BitMap

import tiering
from engine.settings import BudgetUnit
from engine.storage.residue_file import LEVELS, Kept
from engine.tiers.bm25 import length_norm
from engine.workers.workers import Workers
from engine.write.spool import Measure, Spool, pick
from tiering.classifier import Clause

if TYPE_CHECKING:
    from engine.write.postings import ScannedPostings

# What Tantivy takes, roughly. The residue is chosen by this, and cut to fit the true size.
_INDEX_BYTES_PER_DOCUMENT, _INDEX_BYTES_PER_TOKEN = 20, 2.5


class Corpus(Struct, frozen=True):
    """The live documents of a spool: the ordinals in each shard, and the size of them all."""

    spool: Spool
    shards: list[BitMap]
    measure: Measure

    @classmethod
    def of(
        cls, spool: Spool, shards: int, workers: Workers, live: BitMap | None = None
    ) -> "Corpus":
        """Divide the `live` ordinals among shards. By default, each id's latest is live."""
        found = workers.map(_live_in, [(spool, shard, shards, live) for shard in range(shards)])
        return cls(spool, [owned for owned, _ in found], sum((m for _, m in found), Measure()))

    @property
    def live(self) -> BitMap:
        """The ordinals of all the shards."""
        return BitMap().union(*self.shards)

    def size(self, unit: BudgetUnit) -> int:
        """Return the size of the live documents, in a budget's unit."""
        return self.measure.bytes if unit == "bytes" else self.measure.documents

    @contextmanager
    def postings(
        self, terms: Iterable[str], unit: BudgetUnit, workers: Workers, *, others: bool
    ) -> Iterator["ShardedPostings"]:
        """Yield the postings of `terms` and, with `others`, of every other term too.

        They are computed on first use, and freed when the block ends.
        """
        (self.spool.folder / _TERMS).write_bytes(json.encode(sorted(terms)))
        sources = []
        for number, owned in enumerate(self.shards):
            source = _Source(self.spool, self.spool.folder / f"{number}.owned", unit, others)
            source.owned.write_bytes(owned.serialize())
            sources.append(source)
        try:
            yield ShardedPostings(sources, workers)
        except BaseException:
            Workers().map(_forget, [(source,) for source in sources])
            raise
        workers.map(_forget, [(source,) for source in sources])


class _Source(Struct, frozen=True):
    """All that a process needs to compute one shard's postings."""

    spool: Spool
    owned: Path
    unit: BudgetUnit
    others: bool


class ShardedPostings:
    """Answers questions about all shards' postings, which stay where they were computed."""

    def __init__(self, sources: list[_Source], workers: Workers) -> None:
        self._sources, self._workers = sources, workers

    def for_tiering(self) -> "tiering.Postings | tiering.Partitioned":
        """Return the postings as the corpus that `tiering.learn` takes."""
        if len(self._sources) == 1:
            return _load(self._sources[0])
        return tiering.Partitioned(self._apply)

    def members(self, clauses: list[Clause]) -> BitMap:
        """Return the ordinals of the documents that contain one of the clauses."""
        if not clauses:
            return BitMap()
        return BitMap().union(*self._map(_members, clauses))

    def outside(self, members: BitMap, terms: list[str], mean_length: float) -> dict[str, Kept]:
        """Return, for each of `terms` in order, its holders and best score among non-members.

        With a `mean_length` of 0, no score is worked out, and each is the highest possible.
        """
        shares = np.ones(len(terms))
        if mean_length:
            shares = np.max(self._map(_best_shares, members, " ".join(terms), mean_length), axis=0)
        levels = np.ceil(shares * LEVELS).astype(int).tolist()
        bitmaps = [BitMap() for _ in terms]
        pieces = list(chain.from_iterable(self._map(_outside, members, " ".join(terms))))
        while pieces:
            positions, starts, values = pieces.pop()
            ordinals, bounds = array("I", values.tobytes()), pairwise(starts.tolist())
            for position, (start, end) in zip(positions.tolist(), bounds, strict=True):
                bitmaps[position].update(ordinals[start:end])
        return dict(zip(terms, map(Kept, bitmaps, levels), strict=True))

    def _map(self, function: Callable[..., Any], *arguments: Any) -> list[Any]:
        """Return `function(source, *arguments)` for each shard, run where its postings are."""
        workers = self._workers if len(self._sources) > 1 else Workers()
        calls = [(source, *arguments) for source in self._sources]
        # As tasks, each shard would be sent its own copy of the candidates in every round.
        return workers.read(function, calls, range(len(calls)))

    def _apply(self, function: Callable[..., Any], *arguments: Any) -> list[Any]:
        return self._map(_call, function, arguments)


_TERMS = "terms.json"
_loaded: dict[Path, "ScannedPostings"] = {}


def postings_of(
    spool: Spool, ordinals: BitMap, terms: list[str], unit: BudgetUnit, *, others: bool
) -> "ScannedPostings":
    """Scan some spooled documents, and return the postings of `terms`, or with `others` of all."""
    from engine.write.postings import MatchSets, ScannedPostings

    found = MatchSets((entry.text for _, entry in spool.entries(ordinals)), terms, others=others)
    stored, tokens = (spool.column(name, ordinals).astype(np.int64) for name in ("bytes", "tokens"))
    sizes = stored + _INDEX_BYTES_PER_DOCUMENT + (_INDEX_BYTES_PER_TOKEN * tokens).astype(np.int64)
    return ScannedPostings(found, len(ordinals), stored if unit == "bytes" else None, sizes=sizes)


def _live_in(spool: Spool, shard: int, shards: int, live: BitMap | None) -> tuple[BitMap, Measure]:
    """Return the live ordinals of one shard, and their size."""
    owned = spool.latest(shard, shards) if live is None else spool.owned(shard, shards, live)
    return owned, spool.measure(owned)


def _owned(source: _Source) -> BitMap:
    return BitMap.deserialize(source.owned.read_bytes())


def _load(source: _Source) -> "ScannedPostings":
    """Return a shard's postings from this process's cache, computing them if need be."""
    if source.owned not in _loaded:
        for path in list(_loaded):
            if not path.exists():  # its write has ended
                _loaded.pop(path, None)
        terms = json.decode((source.spool.folder / _TERMS).read_bytes())
        _loaded[source.owned] = postings_of(
            source.spool, _owned(source), terms, source.unit, others=source.others
        )
    return _loaded[source.owned]


def _call(source: _Source, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    return function(_load(source), *arguments)


def _members(source: _Source, clauses: list[Clause]) -> BitMap:
    return pick(_owned(source), _load(source).members(clauses))


def _outside(source: _Source, members: BitMap, terms: str) -> list[tuple[NDArray[Any], ...]]:
    """Return batches of terms' positions, with their holders among a shard's non-members."""
    ordinals = np.array(_owned(source).to_array())
    outside = ~np.isin(ordinals, np.array(members.to_array()))
    pieces = _load(source).bitmaps.among(outside, terms.split())
    return [(positions, starts, ordinals[values]) for positions, (starts, values) in pieces]


def _best_shares(source: _Source, members: BitMap, terms: str, mean: float) -> NDArray[Any]:
    """Return each term's best score among a shard's non-members, as a share of its weight."""
    from engine.write.postings import best_shares

    outside = _owned(source) - members
    lengths, kinds = np.unique(source.spool.column("tokens", outside), return_inverse=True)
    norms = np.array([length_norm(length, mean) for length in lengths.tolist()])[kinds]
    texts = (entry.text for _, entry in source.spool.entries(outside))
    return best_shares(texts, norms, terms.split())


def _forget(source: _Source) -> None:
    _loaded.pop(source.owned, None)
