"""The settings of a build, which an index remembers for the next re-tiering, and their checks.

Tier 1 is the small index, and the *budget* is the most that it may hold. It consists of the
documents that have all the terms of some *clause*, which is a set of terms. *Selection* is the step
that chooses the clauses from a query log, and *re-tiering* repeats it with a newer log.
"""

import math
import re
from numbers import Integral, Real
from typing import Any, Literal, TypedDict

from msgspec import Struct, structs

from engine import limits
from engine.errors import UsageError
from tiering.names import MINERS, SAME_PICKS, SOLVERS

BudgetUnit = Literal["documents", "bytes"]

_SIZE = re.compile(r"(\d+(?:\.\d+)?|\.\d+) ?(%|[kmgt]b)?")
_BYTES = {"kb": 10**3, "mb": 10**6, "gb": 10**9, "tb": 10**12}


class TieringOptions(TypedDict, total=False):
    """The keyword arguments that `build` and `retier` share. `build` explains them."""

    budget_unit: BudgetUnit
    solver: str
    miner: str
    min_count: int | None
    max_length: int
    free_clauses: bool
    discount: bool
    prices: bool | None
    syntax: bool
    relax: int
    suggest: int


class Settings(Struct, frozen=True):
    """The budget and the `TieringOptions` of an index, as its manifest stores them."""

    budget: int | float | None = None
    """An int is a size, a float a share of the corpus, and None is left to the selection."""
    budget_unit: BudgetUnit = "documents"
    solver: str = SOLVERS[0]
    """The algorithm that picks clauses from the candidates."""
    miner: str = MINERS[0]
    """The algorithm that finds the candidates, which are the log's frequent sets of terms."""
    min_count: int | None = None
    """How often a candidate must occur in the log. None leaves that to the selection."""
    max_length: int = 3
    """The most terms in a clause."""
    free_clauses: bool | None = None
    """Whether Tier 1 also answers a query with no chosen clause, if it provably has every match.
    None is on for learnt clauses, and off for clauses that the caller gives."""
    discount: bool = True
    """Whether selection may try heuristics, such as trusting rare clauses less, and keep those
    that do best on queries held out of the log."""
    prices: bool | None = None
    """Whether selection weighs a document's cost by how often the log matches it. None leaves
    that to a trial on held-out queries."""
    syntax: bool = True
    """The `syntax` that the application passes to `search`. The log is parsed with it."""
    relax: int = 0
    """The `relax` that the application passes to `search`. Forecasts of Tier 1's use assume it."""
    suggest: int = 0
    """How often a logged query must have been typed to be suggested. 0 keeps no suggestions."""

    def limit(self, corpus_size: int) -> int | None:
        """Return the budget as a size, or None if the selection is to choose it."""
        if isinstance(self.budget, float):
            return math.floor(round(self.budget * corpus_size, 6))
        return self.budget

    def changed(self, budget: float | str | None, options: TieringOptions) -> "Settings":
        """Return a validated copy with `options` applied, and `budget` too unless it is None."""
        if unknown := set(options) - set(TieringOptions.__annotations__):
            raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
        new = structs.replace(self, **options)
        check_choice("budget unit", new.budget_unit, ("documents", "bytes"))
        check_choice("solver", new.solver, SOLVERS)
        check_choice("miner", new.miner, MINERS)
        if new.prices and new.solver not in SAME_PICKS:  # the exact greedy solvers
            raise UsageError(f"{new.solver} cannot use prices; turn them off, or change solver")
        min_count, relax = new.min_count, 1 if new.relax is True else new.relax or 0
        return structs.replace(
            new,
            budget=new.budget if budget is None else _read_budget(budget, new.budget_unit),
            max_length=whole_number("max_length", new.max_length, 1),
            min_count=None if min_count is None else whole_number("min_count", min_count, 1),
            free_clauses=None if new.free_clauses is None else bool(new.free_clauses),
            discount=bool(new.discount),
            prices=None if new.prices is None else bool(new.prices),
            syntax=bool(new.syntax),
            relax=whole_number("relax", relax, 0, limits.LIMIT),
            suggest=whole_number("suggest", new.suggest or 0, 0),
        )


def check_choice(name: str, value: Any, choices: tuple[str, ...]) -> None:
    """Raise `UsageError` unless the option `name` has one of its `choices`."""
    if value not in choices:
        raise UsageError(f"there is no {name} {value!r}; choose one of {', '.join(choices)}")


def whole_number(name: str, value: Any, least: int, most: int = 2**53) -> int:
    """Return an option as an int. Raise `UsageError` unless it is an integer within the bounds."""
    is_whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not (is_whole and least <= int(value) <= most):
        bounds = f"of at least {least}" if most == 2**53 else f"from {least} to {most:,}"
        raise UsageError(f"{name} must be a whole number {bounds}, not {value!r}")
    return int(value)


def _read_budget(given: Any, unit: BudgetUnit) -> int | float | None:
    """Parse a budget such as 50000, "2gb" or "25%" as a size or a share. "auto" gives None."""
    budget = given
    if isinstance(given, str):
        text = given.strip().lower().replace("_", "")
        if text == "auto":
            return None
        if size := _SIZE.fullmatch(text):
            number, suffix = size.groups()
            if suffix in _BYTES and unit != "bytes":
                raise UsageError(f"a budget of {given} needs the budget unit to be bytes")
            if suffix in _BYTES:
                budget = int(float(number) * _BYTES[suffix])
            elif suffix:
                budget = float(number) / 100
            else:
                budget = int(number) if number.isdecimal() else float(number)
    if isinstance(budget, Integral):
        return whole_number("the budget", budget, 0)
    if isinstance(budget, Real) and 0 <= float(budget) <= 1:
        return float(budget)
    raise UsageError(
        f"cannot use {given!r} as a budget; give a share up to 100% (25% or 0.25), "
        "a whole number (50000), or auto"
    )
