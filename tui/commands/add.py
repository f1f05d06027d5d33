"""`tiersearch add`: add documents, or replace those with the same ids."""

import argparse

from tui import flags, inputs, options
from tui.output import progress_bar
from tui.reports import print_changes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    options.add_index(parser)
    flags.add_files(parser, "--docs", "documents: files, a folder, or -", required=True)
    inputs.add_repeats(parser)
    inputs.add_reading(parser, documents=True, queries=False)


def run(args: argparse.Namespace) -> None:
    """Add the documents and print the counts."""
    with options.open_index(args) as index:
        with progress_bar() as progress:
            changes = index.add(inputs.documents_from(args), progress=progress)
        print_changes(changes, index.info, args.json)
