"""What learning and evaluation return: plain Python values, with shares from 0 to 1."""

from collections.abc import Callable
from dataclasses import dataclass

from tiering.classifier import Clause

Progress = Callable[[str, int, int | None], None]
"""Told the step under way, how much of it is done, and how much there is if that is known."""


@dataclass(frozen=True)
class Coverage:
    """The share of a log's traffic that is kept from Tier 2."""

    all: float
    matching: float
    """The share among queries with at least one match; 0 if there is none."""
    queries: int
    """The traffic that `all` was measured on."""


@dataclass(frozen=True)
class CurvePoint:
    """Coverage among matching queries when Tier 1 may hold `share` of the corpus."""

    share: float
    train: float
    held_out: float | None


@dataclass(frozen=True)
class Tiering:
    """A selection of clauses, and the evidence for it."""

    clauses: list[Clause]
    """In the order chosen. Tier 1 is the documents that hold one of them."""
    gains: list[float]
    """The share of training traffic that each clause covers and no earlier one does."""
    costs: list[int]
    """What each clause adds to Tier 1, in the budget's unit."""
    free_clauses: list[Clause]
    """Minimal clauses of two or more terms whose matches happen to lie inside Tier 1.

    Single terms of that kind are not listed, but they count in every coverage here.
    """
    budget: int
    min_count: int
    """When it was chosen by validation and gains are discounted, single terms are exempt."""
    candidates: int
    train: Coverage
    held_out: Coverage | None
    """Measured on the latest queries, for a selection made from the earlier ones alone."""
    curve: list[CurvePoint]
    modelled_cost: float
    """A matching query's cost against an untiered index, if cost follows an index's size."""
    pays: bool
    """Whether the modelled saving is at least a tenth."""
    selection_seconds: float


@dataclass(frozen=True)
class MethodResult:
    """One way of tiering, fitted to a training log under one regularisation."""

    method: str
    min_count: int | None
    share: float
    """Tier 1's share of the corpus, in the budget's unit."""
    train: Coverage
    test: Coverage
    ceiling: Coverage
    """The test queries whose matches lie inside this Tier 1: what a perfect router would cover."""


@dataclass(frozen=True, slots=True)
class SolverStep:
    clauses: int
    coverage: float
    """The paper's objective: the share of all training traffic that holds a chosen clause."""
    cost: int
    seconds: float


@dataclass(frozen=True)
class SolverRun:
    solver: str
    threads: int
    finished: bool
    """False if the time limit stopped it."""
    seconds: float
    path: list[SolverStep]
    """From the empty selection on: a step for each clause, or for each round of ISK."""
