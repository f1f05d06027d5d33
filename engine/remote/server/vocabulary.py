"""Tier 2's counts of terms, which a client needs to score as the server does.

They are taken for each segment. A segment never changes, so a write adds only the terms of the new
one, and those of the documents that it deleted.
"""

import tempfile
from collections import Counter
from pathlib import Path
from typing import Any

import msgspec
from tantivy import Query, Schema, Searcher

from engine.errors import tantivy_failures
from engine.remote.protocol.terms import pack_terms
from engine.tiers import segments
from engine.tiers.segments import ID, META, TEXT


def held_terms(shard: Path, segment: str) -> bytes:
    """For each term, the segment's documents that hold it, deleted or not."""
    with tantivy_failures(f"read {shard}"):
        _, searcher = _alone(shard, segment, with_deleted=True)
        return pack_terms(searcher.terms_with_prefix(TEXT, ""))


def deleted_terms(shard: Path, segment: str, ids: list[str]) -> bytes:
    """The same for its deleted documents, which have these `ids`. A live one may have one too."""
    counts: Counter[str] = Counter()
    with tantivy_failures(f"read {shard}"):
        for with_deleted, count in (True, counts.update), (False, counts.subtract):
            schema, searcher = _alone(shard, segment, with_deleted)
            named = Query.term_set_query(schema, ID, ids)
            if searcher.search(named, 1).hits:
                count(dict(searcher.terms_with_prefix(TEXT, "", named)))
    return pack_terms((+counts).items())


def _alone(shard: Path, segment: str, with_deleted: bool) -> tuple[Schema, Searcher]:
    """Open one segment as an index of its own."""
    meta: dict[str, Any] = msgspec.json.decode((shard / META).read_bytes())
    meta["segments"] = [each for each in meta["segments"] if each["segment_id"] == segment]
    if with_deleted:
        meta["segments"][0]["deletes"] = None
    with tempfile.TemporaryDirectory(prefix="tiersearch-", ignore_cleanup_errors=True) as view:
        for path in shard.absolute().glob(f"{segment.replace('-', '')}.*"):
            Path(view, path.name).symlink_to(path)
        Path(view, META).write_bytes(msgspec.json.encode(meta))
        return segments.open_searcher(Path(view))
