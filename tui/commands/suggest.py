"""`tiersearch suggest`: print the logged queries that complete a text."""

import argparse

from engine import UsageError
from tui import flags, options
from tui.output import print_json, say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    options.add_index_or_url(parser)
    parser.add_argument("text", metavar="TEXT", nargs="+", help="what has been typed so far")
    flags.add_number(parser, "--limit", "the most to print", default=5)


def run(args: argparse.Namespace) -> None:
    """Print one suggestion on each line."""
    with options.open_index(args) as index:
        if not index.info().suggest:
            raise UsageError("the index keeps no suggestions; run `tiersearch retier --suggest 3`")
        suggestions = index.suggest(" ".join(args.text), args.limit)
    if args.json:
        print_json({"suggestions": suggestions})
    else:
        for suggestion in suggestions:
            say(suggestion)
