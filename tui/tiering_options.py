"""The flags that say how Tier 1 is chosen."""

import argparse
from typing import Any

from engine.settings import TieringOptions
from tiering.names import MINERS, SOLVERS


def add_tiering(parser: argparse.ArgumentParser, defaults: str) -> None:
    group = parser.add_argument_group(f"choosing Tier 1 ({defaults})")
    group.add_argument("--budget", metavar="25%|50000|auto", help="the most that Tier 1 may hold")
    group.add_argument("--budget-unit", choices=("documents", "bytes"))
    group.add_argument("--solver", choices=SOLVERS)
    group.add_argument("--miner", choices=MINERS)
    group.add_argument(
        "--min-count", type=int, metavar="N", help="how often a clause must occur in the log"
    )
    group.add_argument("--max-length", type=int, metavar="N", help="terms in a clause")
    switch = argparse.BooleanOptionalAction
    group.add_argument("--free-clauses", action=switch, help="route by clauses that cost nothing")
    group.add_argument("--discount", action=switch, help="allow heuristics, such as discounts")
    group.add_argument(
        "--prices",
        action=switch,
        help="favour documents the log matched (default: if it helps)",
    )


def tiering_from(args: argparse.Namespace) -> dict[str, Any]:
    given = {name: getattr(args, name) for name in ("budget", *TieringOptions.__annotations__)}
    return {name: value for name, value in given.items() if value is not None}
