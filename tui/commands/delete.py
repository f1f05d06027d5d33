"""`tiersearch delete`: delete documents by id."""

import argparse
import logging

from tui import flags, options
from tui.figures import counted
from tui.reports import print_changes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    options.add_index(parser)
    parser.add_argument("id", metavar="ID", nargs="*")
    flags.add_files(parser, "--ids", "text files with one id a line, or -")


def run(args: argparse.Namespace) -> None:
    """Delete the documents and print the counts."""
    if not (args.id or args.ids):
        raise ValueError("name the ids to delete, or give a file of them with --ids")
    ids = set(args.id)
    if args.ids:
        from corpora import read_documents

        ids.update(line["text"] for line in read_documents(args.ids, format="text"))
    with options.open_index(args) as index:
        changes = index.delete(ids)
        if absent := len(ids) - changes.deleted:
            logging.getLogger("tiersearch").warning("not in the index: %s", counted(absent, "id"))
        print_changes(changes, index.info, args.json)
