"""The values that searches and writes return.

Tier 2 is the index of all documents, and Tier 1 is a small one that answers common queries. A
*clause* is a set of terms whose documents are all in Tier 1. A *full match* satisfies the whole
query, and a *near match* holds only some of its words.
"""

from typing import Any, Literal

from msgspec import Struct

from tiering.classifier import Clause

LogSource = Literal["given", "recorded", "stored"]


class Snippet(Struct, frozen=True):
    """A passage of a document, with the places that match the query.

    Attributes:
        field: The field that the passage is from.
        text: The passage, as the document has it.
        highlights: The start and end of each match in `text`, in characters.
    """

    field: str
    text: str
    highlights: list[tuple[int, int]]


class Hit(Struct, omit_defaults=True, gc=False):
    """One document on a page of results.

    Attributes:
        id: The document's id, as text.
        score: Its relevance to the query. Higher is better.
        document: The stored document, or those of its fields that were asked for.
        snippet: With `snippets=True`, its best passage.
        missing: The typed words that a near match lacks. It is empty for a full match.
    """

    id: str
    score: float
    document: dict[str, Any]
    snippet: Snippet | None = None
    missing: list[str] = []


class SearchResult(Struct):
    """The answer to one search.

    Attributes:
        tier: The tier that answered: 1 or 2.
        clause: The terms that sent the query to Tier 1, or None for Tier 2. For a query with
            several branches, it is the first branch's.
        total: The number of matches, near ones included.
        hits: The page that was asked for, best first.
        facets: For each keyword field in `facets`, its values and their counts, commonest first.
        elapsed_us: The time that the search took, in microseconds.
        corrected: The text that was searched in place of a misspelt one, or None.
        near: How many of `total` are near matches. They follow the full ones.
        ranges: For each numeric or date field in `facets`, its lowest and highest value, or two
            Nones if no match has one.
    """

    tier: int
    clause: Clause | None
    total: int
    hits: list[Hit]
    facets: dict[str, dict[str, int]] = {}
    elapsed_us: float = 0.0
    corrected: str | None = None
    near: int = 0
    ranges: dict[str, tuple[Any, Any]] = {}


class Explanation(Struct, frozen=True):
    """How one search was routed, and what each tier holds for it.

    Attributes:
        result: What `search` returns.
        clause_is_free: Whether the result's clause routes although it was not chosen.
        tier1_total: The number of full matches in Tier 1.
        tier2_total: The number of all full matches.
        outside: The full matches that Tier 1 lacks.
        equal: Whether the tiers have the same full matches.
        tier1_us: Tier 1's time to find and fetch its hits, in microseconds, as the best of a few
            runs. None if Tier 1 is unusable.
        tier2_us: The same for Tier 2.
        proved_on_the_spot: Whether the clause is in no list, but no document outside Tier 1 holds
            all of its terms.
        reason: A sentence that says what proved Tier 1's answer, or why Tier 2 had to give it.
    """

    result: SearchResult
    clause_is_free: bool
    tier1_total: int
    tier2_total: int
    outside: int
    equal: bool
    tier1_us: float | None
    tier2_us: float
    proved_on_the_spot: bool = False
    reason: str = ""


class Changes(Struct, frozen=True):
    """What a write did.

    Attributes:
        added: The number of documents with a new id.
        replaced: The number that took the place of one with the same id.
        deleted: The number that were removed.
    """

    added: int = 0
    replaced: int = 0
    deleted: int = 0


class Coverage(Struct, frozen=True):
    """The share of some queries that Tier 1 answers, from 0 to 1.

    Attributes:
        queries: The number of queries, counted with their repeats.
        coverage: Tier 1's share of all of them.
        coverage_matching: Its share of those that have a match.
        matching: How many have a match, if that is known.
        syntax: The argument of `search` that the shares are for.
        relax: The same.
    """

    queries: int
    coverage: float
    coverage_matching: float
    matching: int | None = None
    syntax: bool = True
    relax: int = 0


class Savings(Struct, frozen=True):
    """What applications with a copy of Tier 1 would spare a server, measured on one log.

    Attributes:
        call: The arguments of `search` that the figures are for, less those at their defaults.
        queries: The number of searches.
        calls_share: The share of them that Tier 1 answers, so that the server gets no call.
        time_share: Those searches' share of the time that Tier 2 takes to answer them all.
        copy_bytes: The size of the copy that each application holds.
        disk_bytes: The size of the whole index.
    """

    call: dict[str, Any]
    queries: int
    calls_share: float
    time_share: float
    copy_bytes: int
    disk_bytes: int


class Retiering(Struct, frozen=True):
    """What choosing Tier 1 again came to.

    Attributes:
        source: The log that was learnt from: the one "given", or the "recorded" or "stored" one.
        before: The old Tier 1's coverage of the held-out part of that log. None if the log is too
            short to hold any out.
        after: The new Tier 1's coverage of the same queries.
        tier1_before: The number of documents in the old Tier 1.
        tier1_after: The number in the new one.
    """

    source: LogSource
    before: Coverage | None
    after: Coverage | None
    tier1_before: int = 0
    tier1_after: int = 0
