"""`tiersearch sync`: make an index equal to a full export."""

import argparse

from tui import flags, inputs, options
from tui.output import progress_bar
from tui.reports import print_changes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    options.add_index(parser)
    flags.add_files(parser, "--docs", "all the documents: files, a folder, or -", required=True)
    flags.add_switch(parser, "--force", "even if over half would be deleted")
    inputs.add_repeats(parser)
    inputs.add_reading(parser, documents=True, queries=False)


def run(args: argparse.Namespace) -> None:
    """Write what differs from the export and print the counts."""
    with options.open_index(args) as index:
        with progress_bar() as progress:
            changes = index.sync(inputs.documents_from(args), force=args.force, progress=progress)
        print_changes(changes, index.info, args.json)
