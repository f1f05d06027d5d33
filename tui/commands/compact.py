"""`tiersearch compact`: free the space of deleted and replaced documents."""

import argparse

from tui import options
from tui.figures import size
from tui.output import print_json, progress_bar, say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    options.add_index(parser)


def run(args: argparse.Namespace) -> None:
    """Compact the index, and print its size before and after."""
    with options.open_index(args) as index, progress_bar() as progress:
        before = index.info()
        index.compact(progress=progress)
        after = index.info()
    if args.json:
        print_json(after)
    else:
        say(f"Compacted {args.index} from {size(before.disk_bytes)} to {size(after.disk_bytes)}.")
