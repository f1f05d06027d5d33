"""The flags that decide what a search finds and in what order, for `search` and `evaluate`."""

import argparse
from typing import Any

from engine.reader import Reader
from tui import options


def add_search_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("matching and ranking")
    options.add_plain(group)
    group.add_argument(
        "--correct", action="store_true", help="if nothing matches, search for a correction"
    )
    add_relax(group)
    group.add_argument("--prefix", action="store_true", help="the last word is still being typed")
    group.add_argument(
        "--sort",
        type=options.names,
        action="extend",
        metavar="FIELD,...",
        help="numeric, date or keyword fields; -FIELD descends",
    )
    group.add_argument("--boost", metavar="FIELD", help="weigh each score by a numeric field")
    group.add_argument("--tier", type=int, choices=[2], help="bypass the router")


def add_relax(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--relax",
        type=int,
        metavar="N",
        help="correct, and with fewer than N matches add those that hold only some of the words",
    )


def search_options(args: argparse.Namespace, index: Reader) -> dict[str, Any]:
    return {
        "syntax": not args.plain,
        "correct": args.correct,
        "relax": args.relax,
        "prefix": args.prefix,
        "sort": [declared(name, index) for name in args.sort or () if name],
        "boost": args.boost and declared(args.boost, index),
        "tier": args.tier,
    }


def spellings(name: str) -> list[str]:
    """A dump's documents lose their envelope, but a flag may spell names as the file does."""
    return list(dict.fromkeys([name, _as_read(name, [])]))


def declared(given: str, index: Reader) -> str:
    """Spell a declared field as the index does. A sort's minus stays."""
    name = given.removeprefix("-")
    if _as_read(name, []) == name:
        return given
    info = index.info()
    known = [*info.keyword_fields, *info.numeric_fields, *info.date_fields]
    return given.removesuffix(name) + _as_read(name, known)


def _as_read(name: str, known: list[str]) -> str:
    if "." not in name:
        return name
    from corpora import Documents  # which would slow the start of every search

    return Documents.field_name(name, dict.fromkeys(known))
