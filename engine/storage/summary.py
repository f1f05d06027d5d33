"""What the manifest keeps of the last selection."""

from msgspec import Struct

from engine.documents.store import Part
from engine.results import Coverage


class Heuristics(Struct, frozen=True):
    """The guesses about future queries that a selection made, as in `tiering.Heuristics`."""

    min_count: int
    discount: bool
    double_matching: bool
    price_power: float
    """0 if prices are off."""


class Trial(Struct, frozen=True):
    """The coverage that some heuristics reached on the matching `queries` held out of the log."""

    heuristics: Heuristics
    coverage: float
    error: float
    """The standard error of its difference from the first trial's coverage."""
    queries: int


class Summary(Struct, frozen=True):
    """What the last selection came to."""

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
    """The residue's layers, oldest first. None if the router has none."""
    commonest: list[tuple[str, int]] = []
    matching_share: float | None = None
    """The log's commonest queries, and the share of its traffic that matches a document."""
    heuristics: Heuristics | None = None
    trials: list[Trial] = []
