"""Defines the paths and messages of the calls that a client makes to its server.

Requests are JSON. Each call names, as `after`, the sequence number of the newest generation that
its client has heard of. Hits come back in the store's own encoding, so that a document is the same
from either tier.

A *generation* is the state of an index after one write. A client's *copy* is its download of Tier
1, the small index that answers common queries. Tier 2, the full index, stays on the server. A
*manifest* lists a generation's settings, and its files with their sizes and checksums.
"""

import ipaddress
import json
import re
from typing import Annotated, Any

from msgspec import Meta, Struct

from engine import limits
from engine.documents.store import decoder, encode
from engine.errors import UsageError
from engine.results import SearchResult
from engine.storage.manifest import Manifest
from engine.tiers.bm25 import Totals

ROOT = "/client/2"
"""The number is the protocol's version. It changes when earlier clients could not follow."""
STATUS, MANIFEST, FILES = f"{ROOT}/status", f"{ROOT}/manifest", f"{ROOT}/files"
FIND, IDS, MATCHES = f"{ROOT}/find", f"{ROOT}/ids", f"{ROOT}/matches"
CORRECTION, DOCUMENT, REPORT = f"{ROOT}/correction", f"{ROOT}/document", f"{ROOT}/report"
FIRST_ROOT = "/client/1"
"""The root of the first protocol, which the earliest releases speak."""

PREPARING, GONE = 202, 410
"""Statuses for a generation whose files are not ready yet, or that the server does not hold."""
BEHIND = 409
"""The server has nothing as new as `after`. The reply is the `Version` that it has."""

SEARCHES_HEADER = "Tiersearch-Searches"
"""On a status call, how many searches each tier has answered since the last one, as in `90, 10`.
It is a header, since servers of earlier releases ignore those."""

BODY_BYTES = 2**20
"""The largest body of a request."""
PAGE_HITS = 1_000
"""The most hits in one reply."""
PAGE_IDS = 100_000
"""The most ids in one reply."""

ORIGIN, VOCABULARY = "origin.json", "vocabulary"
"""In a copy, the file that holds its `Origin`, and the folder of its term counts."""

CopyFields = tuple[str, ...] | None
"""The fields of each document that a copy holds. None is all."""


class Version(Struct, frozen=True, array_like=True, gc=False):
    """Identifies one generation of an index.

    Attributes:
        generation: The generation's name.
        lineage: A name that all generations of the same index share.
        sequence: A number that grows with each write, so that generations can be ordered.
        documents: How many documents the generation has.
    """

    generation: str
    lineage: str
    sequence: int
    documents: int

    @classmethod
    def of(cls, manifest: Manifest, generation: str | None = None) -> "Version":
        """Return the version that a manifest describes.

        For a copy's manifest, pass the server's name for the `generation`, since the copy has its
        own.
        """
        name = generation or manifest.generation
        documents = manifest.contents.size.documents
        return cls(name, manifest.lineage or name, manifest.sequence, documents)


class Status(Struct, frozen=True):
    """A server's reply to a status call."""

    version: Version
    records: bool
    """Whether it wants to hear which queries its clients served."""
    degraded: str | None
    """What is wrong with the server's index, or None if nothing is."""


class CopyRequest(Struct, frozen=True):
    """A request for a copy's manifest or, with `names`, for those files end to end."""

    generation: str
    fields: CopyFields = None
    names: tuple[str, ...] = ()
    format: int = 3
    """The newest format that the client reads. Clients that leave it out read up to 3."""


class SegmentTerms(Struct, frozen=True):
    """The files that count, for each term of a segment, all its documents and the deleted ones."""

    held: str
    deleted: str | None


class ShardTerms(Struct, frozen=True):
    """The term statistics of one shard of Tier 2, with which a copy scores as the server does."""

    totals: Totals
    has_deletions: bool
    segments: list[SegmentTerms]


class Origin(Struct, frozen=True):
    """Describes the generation that a copy was made from, and its Tier 2 on the server."""

    generation: str
    shards: list[ShardTerms]
    tier2_bytes: int
    disk_bytes: int
    fields: CopyFields = None


_Query = Annotated[str, Meta(max_length=limits.QUERY_CHARACTERS)]
_Count = Annotated[int, Meta(gt=0, le=10**9)]


class Report(Struct, frozen=True):
    """Queries that a client was asked, each with its count."""

    queries: list[tuple[_Query, _Count]]


_unpack_result = decoder(tuple[Version, SearchResult, list[Any], str | None])


def is_loopback(host: str) -> bool:
    """Return whether a host's name or address means this machine alone."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def check_token(token: str) -> None:
    """Raise UsageError unless the token can be sent in a header."""
    if not isinstance(token, str) or not re.fullmatch(r"[!-~]{1,1024}", token):
        raise UsageError("a token is one word of up to 1,024 printable ASCII characters")


def pack_result(version: Version, result: SearchResult) -> bytes:
    """Encode a result for a client. This empties parts of `result`, which travel separately.

    The documents are taken out because decoding them as a `Hit` would refuse keys that are not
    text. The correction and each hit's missing words come from what the user typed. They go as
    JSON, which can carry half a surrogate pair.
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
    """Decode what `pack_result` made."""
    version, result, documents, typed = _unpack_result(data)
    for hit, document in zip(result.hits, documents, strict=True):
        hit.document = document
    if typed:
        result.corrected, missing = json.loads(typed)
        for hit, words in zip(result.hits, missing, strict=True):
            hit.missing = words
    return version, result
