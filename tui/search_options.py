"""The flags that stand for the arguments of `search`, for each command that searches."""

import argparse
from typing import Any

from engine import UsageError
from engine.reader import Reader
from tui import flags


def add_search_options(parser: argparse.ArgumentParser) -> None:
    """Add the flags that `search_options` reads."""
    group = parser.add_argument_group("matching and ranking")
    add_call(group)
    flags.add_switch(group, "--correct", "if nothing matches, search for a correction")
    flags.add_switch(group, "--prefix", "the last word is still being typed")
    flags.add_names(group, "--sort", "numeric, date or keyword fields; -FIELD descends")
    group.add_argument("--boost", metavar="FIELD", help="weigh each score by a numeric field")
    group.add_argument(
        "--prefer",
        action="append",
        metavar="FIELD:VALUE",
        help="put matches that meet it first, as in stock:1.. or brand:sony; id:VALUE pins one",
    )
    group.add_argument("--tier", type=int, choices=[2], help="bypass the router")


def add_page_options(parser: argparse.ArgumentParser) -> None:
    """Add the flags that `page_options` reads."""
    group = parser.add_argument_group("the page")
    flags.add_number(group, "--limit", "0 for the total alone", default=10)
    flags.add_number(group, "--offset", "hits to pass over", default=0)
    flags.add_names(
        group,
        "--facet",
        "count the values of keyword fields, and give the range of numbers and dates",
    )
    flags.add_switch(group, "--multiselect", "each facet ignores its own field's filter")
    flags.add_switch(group, "--snippets", "include snippets in the JSON, or with --fields")
    flags.add_names(
        group, "--fields", "return only these fields of each document; '' for ids and scores alone"
    )


def add_replay_options(parser: argparse.ArgumentParser) -> None:
    """Add all the flags of a search, for a command that plays a log."""
    add_search_options(parser)
    add_page_options(parser)
    parser.epilog = (
        "--plain and --relax default to those that the index was built with. "
        "--prefix plays each query key by key."
    )


def add_call(parser: flags.Group) -> None:
    """Add `--plain`, `--syntax` and `--relax`, which an index remembers. Each defaults to None."""
    parser.add_argument(
        "--plain",
        dest="syntax",
        action="store_const",
        const=False,
        help="take every word literally, with no query syntax",
    )
    parser.add_argument(
        "--syntax", action="store_const", const=True, help="the opposite of --plain"
    )
    flags.add_number(
        parser,
        "--relax",
        "correct, and with fewer than N matches add those that hold only some of the words",
    )


def search_options(args: argparse.Namespace, index: Reader) -> dict[str, Any]:
    """Return the arguments of `search` that decide what matches, and in what order."""
    given = {
        "syntax": args.syntax,
        "correct": args.correct,
        "relax": args.relax,
        "prefix": args.prefix,
        "sort": [declared(name, index) for name in args.sort or () if name],
        "boost": args.boost and declared(args.boost, index),
        "prefer": args.prefer and _preferences(args.prefer, index),
        "tier": args.tier,
    }
    return {name: value for name, value in given.items() if value is not None}


def page_options(args: argparse.Namespace, index: Reader) -> dict[str, Any]:
    """Return the arguments of `search` that decide which hits come back, and with what."""
    return {
        "limit": args.limit,
        "offset": args.offset,
        "facets": [declared(name, index) for name in args.facet or ()],
        "multiselect": args.multiselect,
        "snippets": args.snippets,
        "fields": args.fields
        and [each for name in args.fields if name for each in spellings(name)],
    }


def all_options(args: argparse.Namespace, index: Reader) -> dict[str, Any]:
    """Return the arguments of both `search_options` and `page_options`."""
    return search_options(args, index) | page_options(args, index)


def _preferences(conditions: list[str], index: Reader) -> dict[str, Any]:
    """Read each FIELD:VALUE. Keywords and ids add up, and other fields take LOW..HIGH too."""
    info, prefer = index.info(), dict[str, Any]()
    ranged = {name.casefold() for name in (*info.numeric_fields, *info.date_fields)}
    for condition in conditions:
        given, colon, value = condition.partition(":")
        if not colon:
            raise UsageError(f"--prefer takes FIELD:VALUE, as in stock:1.., not {condition!r}")
        name = declared(given, index)
        if name.casefold() in ranged:
            low, dots, high = value.partition("..")
            prefer[name] = (low or None, high or None) if dots else value
        else:
            prefer.setdefault(name, []).append(value)
    return prefer


def spellings(name: str) -> list[str]:
    """Return the names under which the field `name` may be stored.

    A file's reader drops a wrapper such as Elasticsearch's `_source`, but a user may type it.
    """
    return list(dict.fromkeys([name, _stored_name(name, [])]))


def declared(given: str, index: Reader) -> str:
    """Return the index's name for a keyword, numeric or date field. A sort's minus is kept."""
    name = given.removeprefix("-")
    if _stored_name(name, []) == name:
        return given
    info = index.info()
    known = [*info.keyword_fields, *info.numeric_fields, *info.date_fields]
    return given.removesuffix(name) + _stored_name(name, known)


def _stored_name(name: str, known: list[str]) -> str:
    """Return `name` as the file readers store it: without a wrapper, unless it is `known`."""
    if "." not in name:
        return name
    from corpora import Documents  # which would slow the start of every search

    return Documents.field_name(name, dict.fromkeys(known))
