"""The calls that a connected index makes. Requests are JSON.

Hits come back in the store's own encoding, so that a document is the same from either tier.
"""

import re
from collections.abc import Sequence
from typing import Any

from msgspec import Struct, structs

from engine.documents.store import decode, encode
from engine.errors import UsageError
from engine.results import Hit, Snippet
from engine.tiers.bm25 import Totals

ROOT = "/client/1"
"""The number is the protocol's, and changes with anything in this folder."""
STATUS, MANIFEST, FILE = f"{ROOT}/status", f"{ROOT}/manifest", f"{ROOT}/file"
FIND, MATCHES, CORRECTION = f"{ROOT}/find", f"{ROOT}/matches", f"{ROOT}/correction"
REPORT, DOCUMENT = f"{ROOT}/report", f"{ROOT}/document"

PREPARING, GONE = 202, 410
"""Of a generation: its files are not ready yet, or the server has let go of it."""

BODY_BYTES = 2**20
PAGE_HITS = 1_000
PAGE_IDS = 100_000

ORIGIN, VOCABULARY = "origin.json", "vocabulary"


class Status(Struct, frozen=True):
    generation: str
    records: bool
    """Whether it wants to hear which queries its clients served."""


class SegmentTerms(Struct, frozen=True):
    """The files that count, for each term of a segment, all its documents and the deleted ones."""

    held: str
    deleted: str | None


class ShardTerms(Struct, frozen=True):
    totals: Totals
    has_deletions: bool
    segments: list[SegmentTerms]


class Origin(Struct, frozen=True):
    """What a copy says about the parts of the index that stay on the server."""

    generation: str
    shards: list[ShardTerms]
    tier2_bytes: int
    disk_bytes: int


class Report(Struct, frozen=True):
    queries: list[tuple[str, int]]


class Found(Struct):
    generation: str
    total: int
    hits: list[Hit]
    facets: dict[str, dict[str, int]]


def check_token(token: str) -> None:
    if not isinstance(token, str) or not re.fullmatch(r"[!-~]{1,1024}", token):
        raise UsageError("a token is one word of up to 1,024 printable ASCII characters")


def pack_found(found: Found) -> bytes:
    hits = [
        (h.id, h.score, h.document, h.snippet and structs.astuple(h.snippet)) for h in found.hits
    ]
    return encode((found.generation, found.total, hits, found.facets))


def unpack_found(data: bytes) -> Found:
    generation, total, rows, facets = decode(data)
    hits = [Hit(id_, score, document, at and _snippet(at)) for id_, score, document, at in rows]
    return Found(str(generation), int(total), hits, dict(facets))


def _snippet(row: Sequence[Any]) -> Snippet:
    field, text, highlights = row
    return Snippet(field, text, [(start, end) for start, end in highlights])
