"""The figures of the last clause selection, as the manifest stores them.

*Selection* chooses clauses from a query log. A *clause* is a set of terms, and Tier 1 holds the
documents that have all the terms of some clause. A clause's *gain* is the *coverage* that it adds,
which is the share of searches that Tier 1 answers.
"""

from msgspec import Struct

from engine.documents.store import Part
from engine.results import Coverage


class Heuristics(Struct, frozen=True):
    """The guesses about future queries that a selection made.

    Attributes:
        min_count: How often the log had to hold a clause for it to be a candidate.
        discount: Smoothing: whether the gains of rare clauses were trusted less.
        double_matching: Query weights: whether a query that matches a document counted twice.
        price_power: Document bias: how strongly documents that the log matched were preferred or,
            below 0, avoided. 0 is off.
    """

    min_count: int
    discount: bool
    double_matching: bool
    price_power: float


class Trial(Struct, frozen=True):
    """The coverage that some heuristics reached on queries held out of the log.

    Attributes:
        heuristics: What was tried.
        coverage: The share of the held-out matching queries that Tier 1 would answer.
        error: The standard error of its difference from the first trial's coverage.
        queries: The number of those queries.
    """

    heuristics: Heuristics
    coverage: float
    error: float
    queries: int


class Summary(Struct, frozen=True):
    """The outcome of the last selection. `Info` explains the fields that it shares with this."""

    clauses: int = 0
    free_clauses: int = 0
    free_terms: bool = False
    limit: int | None = None
    min_count: int | None = None
    candidates: int = 0
    skipped_queries: int = 0
    train: Coverage | None = None
    held_out: Coverage | None = None
    modelled_cost: float | None = None
    pays: bool | None = None
    selection_seconds: float = 0.0
    residue: tuple[Part, ...] | None = None
    """The files that record terms' documents outside Tier 1, oldest first. None if not kept."""
    commonest: list[tuple[str, int]] = []
    """The log's commonest queries, with their counts."""
    matching_share: float | None = None
    """The share of the log's searches that match a document."""
    heuristics: Heuristics | None = None
    trials: list[Trial] = []
    residue_mean: float | None = None
    """The mean document length at which the residue's scores hold. None if it has no scores."""
