"""`tiersearch export`: write out the clauses and Tier 1's ids, for use in another system.

A *clause* is a set of terms whose matches are all in Tier 1, the small index. The *chosen* ones
define Tier 1, and the *free* ones happen to lie inside it.
"""

import argparse

from tui import flags, options
from tui.output import print_json, say
from tui.safety import write_csv


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    options.add_index(parser)
    form = parser.add_mutually_exclusive_group()
    flags.add_switch(form, "--json", "print one JSON object (the default)")
    flags.add_path(form, "--csv", "write CSV files there instead", "DIR")


def run(args: argparse.Namespace) -> None:
    """Print the export as JSON or write it as CSV files."""
    with options.open_index(args) as index:
        export = index.export()
    if args.csv is None:
        print_json(export)
        return
    free = [(term,) for term in export.free_terms] + export.free_clauses
    kinds = {"chosen": export.clauses, "free": free}
    clauses = [(" ".join(terms), kind) for kind, found in kinds.items() for terms in found]
    if args.csv.is_file():
        raise ValueError(f"--csv takes a folder, and {args.csv} is a file")
    args.csv.mkdir(parents=True, exist_ok=True)
    write_csv(args.csv / "clauses.csv", ["clause", "kind"], clauses)
    write_csv(args.csv / "tier1_ids.csv", ["id"], ([id_] for id_ in export.tier1_ids))
    say(f"Wrote clauses.csv and tier1_ids.csv in {args.csv}.")
