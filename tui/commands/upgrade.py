"""`tiersearch upgrade`: move an index to the newest format and analysis."""

import argparse

from tui import options
from tui.output import print_json, progress_bar, say
from tui.reports import print_info


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    options.add_index(parser)


def run(args: argparse.Namespace) -> None:
    """Upgrade the index and describe it."""
    with options.open_index(args) as index, progress_bar() as progress:
        changed = index.upgrade(progress=progress)
        info = index.info()
    if args.json:
        print_json(info)
    elif changed:
        say(f"Upgraded {args.index} to format {info.format} and the newest analysis.")
        say()
        print_info(info)
    else:
        say(f"{args.index} already has the newest format and analysis.")
