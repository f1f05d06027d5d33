"""`tiersearch info`: describe an index."""

import argparse

from tui import flags, options
from tui.figures import counted
from tui.output import print_json, say
from tui.reports import print_copy, print_info, print_trials


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    options.add_index_or_url(parser)
    flags.add_switch(parser, "--trials", "also show how the selection chose its heuristics")


def run(args: argparse.Namespace) -> None:
    """Print the description."""
    with options.open_index(args) as index:
        info, stats = index.info(), index.stats()
    if args.json:
        print_json(info)
        return
    print_info(info)
    print_copy(info, stats)
    if info.upgradable:
        say("`tiersearch upgrade` would move it to the newest format and analysis.")
    if info.dead_documents:
        dead = counted(info.dead_documents, "deleted or replaced document")
        say(f"`tiersearch compact` would free the space of {dead}.")
    if args.trials:
        print_trials(info)
