"""`tiersearch get`: print one document by its id."""

import argparse

from engine import UsageError
from tui import options
from tui.output import print_fields, print_json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    options.add_index_or_url(parser)
    parser.add_argument("id", metavar="ID", help="after --, if it begins with a minus")


def run(args: argparse.Namespace) -> None:
    """Print the document."""
    with options.open_index(args) as index:
        document = index.get(args.id)
    if document is None:
        raise UsageError(f"no document has the id {args.id!r:.80}; `tiersearch search` shows ids")
    if args.json:
        print_json(document)
    else:
        print_fields(document)
