"""`tiersearch retier`: choose Tier 1 again, for a new log or budget."""

import argparse

from tui import flags, inputs, options, tiering_options
from tui.output import print_json, progress_bar, say
from tui.reports import coverage, print_info, print_log_summary

_SOURCES = {"given": "the given log", "recorded": "the recorded queries", "stored": "its last log"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    options.add_index(parser)
    flags.add_files(parser, "--queries", "default: the recorded queries, or else the last log")
    flags.add_switch(parser, "--dry-run", "report, but change nothing")
    tiering_options.add_tiering(parser, "what is left out stays as it was")
    inputs.add_reading(parser, documents=False, queries=True)


def run(args: argparse.Namespace) -> None:
    """Re-tier the index, and print the coverage before and after."""
    queries = inputs.queries_from(args, args.queries)
    with options.open_index(args) as index, progress_bar() as progress:
        done = index.retier(
            queries, dry_run=args.dry_run, progress=progress, **tiering_options.tiering_from(args)
        )
        info = index.info()
    if args.json:
        print_json(done)
        return
    verb = "Nothing was changed. A dry run re-tiered" if args.dry_run else "Re-tiered"
    say(f"{verb} {args.index} on {_SOURCES[done.source]}. On queries held out of it:")
    say(f"Before    {coverage(done.before)}")
    say(f"After     {coverage(done.after)}")
    say(f"Tier 1    {done.tier1_before:,} documents before, and {done.tier1_after:,} after")
    if not args.dry_run:
        say()
        print_info(info)
        print_log_summary(info)
