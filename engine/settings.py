"""The settings of a build, which an index remembers for the next re-tiering, and their checks."""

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
    miner: str = MINERS[0]
    min_count: int | None = None
    max_length: int = 3
    free_clauses: bool | None = None
    """None is on for learnt clauses, and off for clauses that the caller gives."""
    discount: bool = True
    """Whether validation may choose heuristics."""
    prices: bool | None = None
    """Whether to use the document bias heuristic. None leaves that to validation."""
    syntax: bool = True
    relax: int = 0
    """These two are the application's call: what it passes to `search`."""
    suggest: int = 0
    """How often a logged query must have been typed to be suggested. 0 keeps no suggestions."""

    def limit(self, corpus_size: int) -> int | None:
        """Return the budget as a size, or None if the selection is to choose it."""
        if isinstance(self.budget, float):
            return math.floor(round(self.budget * corpus_size, 6))
        return self.budget

    def changed(self, budget: float | str | None, options: TieringOptions) -> "Settings":
        """Return these settings with the given ones in their place, all checked."""
        if unknown := set(options) - set(TieringOptions.__annotations__):
            raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
        new = structs.replace(self, **options)
        check_choice("budget unit", new.budget_unit, ("documents", "bytes"))
        check_choice("solver", new.solver, SOLVERS)
        check_choice("miner", new.miner, MINERS)
        if new.prices and new.solver not in SAME_PICKS:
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
    """Return an option's value as an int, or raise `UsageError` if it is none within the bounds."""
    is_whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not (is_whole and least <= int(value) <= most):
        bounds = f"of at least {least}" if most == 2**53 else f"from {least} to {most:,}"
        raise UsageError(f"{name} must be a whole number {bounds}, not {value!r}")
    return int(value)


def _read_budget(given: Any, unit: BudgetUnit) -> int | float | None:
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
