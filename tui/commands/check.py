"""`tiersearch check`: look for damage in an index, and repair it if asked."""

import argparse

from engine import check
from tui import flags, options
from tui.figures import counted
from tui.output import print_json, progress_bar, say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    options.add_index(parser)
    flags.add_switch(parser, "--repair", "rebuild the tiers from the stored documents")


def run(args: argparse.Namespace) -> int:
    """Check the index and print the report. Return 1 if it is left damaged, or else 0."""
    with progress_bar() as progress:
        report = check(args.index, repair=args.repair, scheduler=args.scheduler, progress=progress)
    if args.json:
        print_json(report)
    else:
        for problem in report.problems:
            say(f"Damage: {problem}")
        if report.ok:
            checked = f"{counted(report.files, 'file')} and {counted(report.clauses, 'clause')}"
            say(f"{'Repaired' if report.repaired else 'Sound'}: {checked} passed.")
        elif not args.repair:
            say("Run again with --repair to rebuild the tiers.")
    return 0 if report.ok else 1
