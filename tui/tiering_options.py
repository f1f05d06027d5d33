"""The flags that say how the documents of Tier 1, the small index, are chosen."""

import argparse
from typing import Any

from engine.settings import TieringOptions
from tiering.names import MINERS, SOLVERS
from tui import flags
from tui.search_options import add_call


def add_tiering(parser: argparse.ArgumentParser, defaults: str) -> None:
    """Add the budget and selection flags. `defaults` goes in their group's heading."""
    group = parser.add_argument_group(f"choosing Tier 1 ({defaults})")
    group.add_argument("--budget", metavar="25%|50000|auto", help="the most that Tier 1 may hold")
    group.add_argument("--budget-unit", choices=("documents", "bytes"))
    group.add_argument("--solver", choices=SOLVERS)
    group.add_argument("--miner", choices=MINERS)
    flags.add_number(group, "--min-count", "how often a clause must occur in the log")
    flags.add_number(group, "--max-length", "terms in a clause")
    switch = argparse.BooleanOptionalAction
    group.add_argument("--free-clauses", action=switch, help="route by clauses that cost nothing")
    group.add_argument("--discount", action=switch, help="allow heuristics, such as smoothing")
    bias = "prefer documents that the log matched (default: if it helps)"
    group.add_argument("--prices", action=switch, help=bias)
    flags.add_number(group, "--suggest", "suggest queries typed at least N times")
    add_call(parser.add_argument_group("the application's call, which the forecast is for"))


def tiering_from(args: argparse.Namespace) -> dict[str, Any]:
    """Return the flags that were given, as keyword arguments for `build` or `retier`."""
    given = {name: getattr(args, name) for name in ("budget", *TieringOptions.__annotations__)}
    return {name: value for name, value in given.items() if value is not None}
