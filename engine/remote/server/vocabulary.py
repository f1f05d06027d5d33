"""Packs the full index's counts of terms, which a client needs to score as the server does.

They are taken for each Tantivy segment. A segment never changes, so a write adds only the terms of
the new one, and those of the documents that it deleted.
"""

from collections import Counter
from pathlib import Path

from tantivy import Query

from engine.errors import tantivy_failures
from engine.remote.protocol.terms import pack_terms
from engine.tiers import segments
from engine.tiers.segments import ID, TEXT


def held_terms(shard: Path, segment: str) -> bytes:
    """Return a file that counts the segment's documents with each term, deleted or not."""
    with tantivy_failures(f"read {shard}"):
        _, searcher = segments.open_segment(shard, segment, with_deleted=True)
        return pack_terms(searcher.terms_with_prefix(TEXT, ""))


def deleted_terms(shard: Path, segment: str, ids: list[str]) -> bytes:
    """Return a file that counts the segment's deleted documents with each term.

    `ids` are those of the deleted documents. A live one that replaced them may have the same id, so
    the live ones' terms are subtracted.
    """
    counts: Counter[str] = Counter()
    with tantivy_failures(f"read {shard}"):
        for with_deleted, count in (True, counts.update), (False, counts.subtract):
            schema, searcher = segments.open_segment(shard, segment, with_deleted)
            named = Query.term_set_query(schema, ID, ids)
            if searcher.search(named, 1).hits:
                count(dict(searcher.terms_with_prefix(TEXT, "", named)))
    return pack_terms((+counts).items())
