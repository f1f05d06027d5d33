"""Reads the term counts of the server's shards from the client's copy.

A client's *copy* is its download of Tier 1, the small index. To score as the server does, it also
holds the term counts of Tier 2, the full index, in one file for each Tantivy segment.
"""

from collections import Counter

from engine.documents.records import mapped
from engine.errors import StorageError
from engine.remote.protocol.messages import ShardTerms
from engine.remote.protocol.terms import TermCounts
from engine.storage.generation import Generation


class CopiedVocabulary:
    """Gives the counts that one shard of Tier 2 would, without a call to the server."""

    def __init__(self, copy: Generation, shard: ShardTerms) -> None:
        def opened(name: str) -> TermCounts:
            if name not in copy.manifest.files or not (copy.folder / name).is_file():
                raise StorageError(f"{copy.folder} lacks a list of terms; connect again")
            return TermCounts(mapped(copy.folder / name))

        self.totals, self.has_deletions = shard.totals, shard.has_deletions
        self._held = [opened(each.held) for each in shard.segments]
        self._deleted = [opened(each.deleted) for each in shard.segments if each.deleted]

    def frequency(self, term: str) -> int:
        """Return the number of documents that hold a term, deleted ones included."""
        return sum([segment.count(term) for segment in self._held])

    def live(self, term: str) -> int:
        """Return the number of documents that hold a term and are not deleted."""
        return self.frequency(term) - sum([segment.count(term) for segment in self._deleted])

    def completions(self, start: str, most: int | None = None) -> list[tuple[str, int]]:
        """Return the `most` commonest terms that begin with `start`, with their frequencies."""
        counts: Counter[str] = Counter()
        for segment in self._held:
            counts.update(dict(segment.starting_with(start)))
        return sorted(counts.items(), key=lambda row: (-row[1], row[0]))[:most]
