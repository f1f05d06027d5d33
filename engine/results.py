"""What searches and writes return."""

from typing import Any, Literal

from msgspec import Struct

from tiering.classifier import Clause

LogSource = Literal["given", "recorded", "stored"]


class Snippet(Struct, frozen=True):
    """A passage of one field. `highlights` are the (start, end) of each match in `text`."""

    field: str
    text: str
    highlights: list[tuple[int, int]]


class Hit(Struct, omit_defaults=True, gc=False):
    id: str
    score: float
    document: dict[str, Any]
    snippet: Snippet | None = None
    missing: list[str] = []
    """The typed words that a near match lacks."""


class SearchResult(Struct):
    tier: int
    clause: Clause | None
    """What sent the query to Tier 1. For a disjunction, the clause of its first branch."""
    total: int
    hits: list[Hit]
    facets: dict[str, dict[str, int]] = {}
    """For each requested field, every value among the matches with its count, commonest first."""
    elapsed_us: float = 0.0
    corrected: str | None = None
    """With `correct` or `relax`, the text that was searched in place of one without a match."""
    near: int = 0
    """With `relax`, how many of `total` are near matches. They follow the others."""
    ranges: dict[str, tuple[Any, Any]] = {}
    """For each numeric or date field in `facets`, its lowest and highest value, or two Nones."""


class Explanation(Struct, frozen=True):
    """One query put to both tiers, whichever the router would choose."""

    result: SearchResult
    """What `search` returns."""
    clause_is_free: bool
    tier1_total: int
    tier2_total: int
    outside: int
    """Matches that Tier 1 lacks: the documents it would have to gain to serve this query."""
    equal: bool
    """Whether the two match sets are the same."""
    tier1_us: float | None
    """Time to find and fetch the hits, the best of a few runs. None without a usable Tier 1."""
    tier2_us: float
    proved_on_the_spot: bool = False
    """Whether the clause is in no list: no document outside Tier 1 holds all of its terms."""


class Changes(Struct, frozen=True):
    added: int = 0
    """Documents with a new id."""
    replaced: int = 0
    deleted: int = 0


class Coverage(Struct, frozen=True):
    """Shares of `queries` kept from Tier 2: among all, and among those with a match."""

    queries: int
    coverage: float
    coverage_matching: float
    matching: int | None = None
    """How many of the queries have a match, if that is known."""


class Retiering(Struct, frozen=True):
    source: LogSource
    """Which log was learnt from."""
    before: Coverage | None
    after: Coverage | None
    """Both on the held-out part of that log. None if it is too short to hold any out."""
