"""The flags that decide what a search finds and in what order, for `search` and `evaluate`."""

import argparse
from typing import Any

from engine.reader import Reader
from tui import options

_ENVELOPE = "_source."


def add_search_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("matching and ranking")
    options.add_plain(group)
    group.add_argument(
        "--correct", action="store_true", help="if nothing matches, search for a correction"
    )
    group.add_argument(
        "--sort", type=str.strip, metavar="FIELD", help="a numeric field; -FIELD descends"
    )
    group.add_argument("--boost", metavar="FIELD", help="weigh each score by a numeric field")
    group.add_argument("--tier", type=int, choices=[2], help="bypass the router")


def search_options(args: argparse.Namespace, index: Reader) -> dict[str, Any]:
    return {
        "syntax": not args.plain,
        "correct": args.correct,
        "sort": args.sort and declared(args.sort, index),
        "boost": args.boost and declared(args.boost, index),
        "tier": args.tier,
    }


def spellings(name: str) -> list[str]:
    """A dump's documents are read out of `_source`, but a flag may spell names as the file does."""
    return list(dict.fromkeys([name, name.removeprefix(_ENVELOPE)]))


def declared(given: str, index: Reader) -> str:
    """Spell a keyword or numeric field as the index does. A sort's minus stays."""
    name = given.removeprefix("-")
    if not name.startswith(_ENVELOPE):
        return given
    info = index.info()
    if name.casefold() in map(str.casefold, (*info.keyword_fields, *info.numeric_fields)):
        return given
    return given.replace(_ENVELOPE, "", 1)
