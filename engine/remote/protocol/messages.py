"""The calls that a connected index makes. Requests are JSON.

Each call names, as `after`, the sequence of the newest generation that its client has heard of.
Hits come back in the store's own encoding, so that a document is the same from either tier.
"""

import json
import re
from typing import Any

from msgspec import Struct

from engine.documents.store import decoder, encode
from engine.errors import UsageError
from engine.results import SearchResult
from engine.storage.manifest import Manifest
from engine.tiers.bm25 import Totals

ROOT = "/client/2"
"""The number is the protocol's, and changes with anything in this folder."""
STATUS, MANIFEST, FILES = f"{ROOT}/status", f"{ROOT}/manifest", f"{ROOT}/files"
FIND, IDS, MATCHES = f"{ROOT}/find", f"{ROOT}/ids", f"{ROOT}/matches"
CORRECTION, DOCUMENT, REPORT = f"{ROOT}/correction", f"{ROOT}/document", f"{ROOT}/report"
FIRST_ROOT = "/client/1"
"""Of the protocol that earlier releases speak."""

PREPARING, GONE = 202, 410
"""Of a generation: its files are not ready yet, or the server does not hold it."""
BEHIND = 409
"""The server has nothing as new as `after`. The reply is the `Version` that it has."""

BODY_BYTES = 2**20
PAGE_HITS = 1_000
PAGE_IDS = 100_000

ORIGIN, VOCABULARY = "origin.json", "vocabulary"

CopyFields = tuple[str, ...] | None
"""The fields of each document that a copy holds. None is all."""


class Version(Struct, frozen=True, array_like=True, gc=False):
    """A generation, and its place among the others."""

    generation: str
    lineage: str
    sequence: int
    documents: int

    @classmethod
    def of(cls, manifest: Manifest, generation: str | None = None) -> "Version":
        """A copy's manifest needs the server's name for the `generation`."""
        name = generation or manifest.generation
        documents = manifest.contents.size.documents
        return cls(name, manifest.lineage or name, manifest.sequence, documents)


class Status(Struct, frozen=True):
    version: Version
    records: bool
    """Whether it wants to hear which queries its clients served."""
    degraded: str | None


class Wanted(Struct, frozen=True):
    """A copy, or some of its files, which are sent end to end."""

    generation: str
    fields: CopyFields = None
    names: tuple[str, ...] = ()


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
    fields: CopyFields = None


class Report(Struct, frozen=True):
    queries: list[tuple[str, int]]


_unpack_result = decoder(tuple[Version, SearchResult, list[Any], str | None])


def check_token(token: str) -> None:
    if not isinstance(token, str) or not re.fullmatch(r"[!-~]{1,1024}", token):
        raise UsageError("a token is one word of up to 1,024 printable ASCII characters")


def pack_result(version: Version, result: SearchResult) -> bytes:
    """It takes out of `result` what must go apart.

    A hit's type would refuse a document whose keys are not text. Typed words go as JSON, which
    can carry half a surrogate pair.
    """
    documents, typed = [hit.document for hit in result.hits], None
    for hit in result.hits:
        hit.document = {}
    if result.corrected or result.near:
        typed = json.dumps((result.corrected, [hit.missing for hit in result.hits]))
        result.corrected = None
        for hit in result.hits:
            hit.missing = []
    return encode((version, result, documents, typed))


def unpack_result(data: bytes) -> tuple[Version, SearchResult]:
    version, result, documents, typed = _unpack_result(data)
    for hit, document in zip(result.hits, documents, strict=True):
        hit.document = document
    if typed:
        result.corrected, missing = json.loads(typed)
        for hit, words in zip(result.hits, missing, strict=True):
            hit.missing = words
    return version, result
