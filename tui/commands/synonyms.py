"""`tiersearch synonyms`: show or replace an index's synonym rules."""

import argparse
from pathlib import Path

from engine import TieredIndex
from tui import options
from tui.figures import counted
from tui.output import print_json, say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    options.add_index(parser)
    parser.add_argument(
        "file",
        metavar="FILE",
        type=Path,
        nargs="?",
        help="new rules in Solr's format; an empty file removes all (default: show the rules)",
    )


def run(args: argparse.Namespace) -> None:
    """Show the rules or replace them."""
    with options.open_index(args) as index:
        assert isinstance(index, TieredIndex)  # a URL is refused
        if args.file:
            index.set_synonyms(args.file)
        rules = index.synonyms.splitlines()
    if args.json:
        print_json({"synonyms": rules})
    elif args.file:
        say(f"{args.index} now has {counted(len(rules), 'rule')} of synonyms.")
    else:
        for rule in rules:
            say(rule)
