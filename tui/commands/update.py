"""`tiersearch update`: change some fields of stored documents."""

import argparse

from tui import flags, inputs, options
from tui.output import progress_bar
from tui.reports import print_changes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    options.add_index(parser)
    flags.add_files(parser, "--docs", "ids and new values: files, a folder, or -", required=True)
    inputs.add_reading(parser, documents=True, queries=False)


def run(args: argparse.Namespace) -> None:
    """Update the documents and print the counts."""
    with options.open_index(args) as index:
        with progress_bar() as progress:
            changes = index.update(inputs.documents_from(args), progress=progress)
        print_changes(changes, index.info, args.json)
