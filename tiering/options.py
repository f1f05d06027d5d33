"""Validates the options for choosing Tier 1, before any work is done. `learn` describes them."""

from numbers import Integral

from tiering.names import MINERS, SAME_PICKS, SOLVERS


def check_options(
    budget: int | None,
    min_count: int | None,
    max_length: int,
    *,
    solver: str = SOLVERS[0],
    miner: str = MINERS[0],
    prices: bool | None = None,
) -> None:
    """Raise `ValueError` for an unknown name, a number out of range, or options that conflict."""
    for kind, name, names in ("solver", solver, SOLVERS), ("miner", miner, MINERS):
        if name not in names:
            raise ValueError(f"there is no {kind} {name!r}: choose one of {', '.join(names)}")
    if budget is not None:
        _check_number("budget", budget, 0)
    if min_count is not None:
        _check_number("minimum count", min_count, 1)
    _check_number("maximum length", max_length, 1)
    if prices and solver not in SAME_PICKS:
        raise ValueError(
            f"{solver} cannot use prices: turn them off, or use {', '.join(SAME_PICKS)}"
        )


def check_time_limit(seconds: float | None) -> None:
    """Raise `ValueError` unless `seconds` is None or above 0."""
    if seconds is not None and not seconds > 0:
        raise ValueError(f"the time limit must be more than 0 seconds, not {seconds:g}")


def _check_number(kind: str, value: object, least: int) -> None:
    if not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"the {kind} must be a whole number of {least} or more, not {value!r}")
