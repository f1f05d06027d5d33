import argparse
import logging
from typing import Any

from engine import Hit, Info, SearchResult
from engine.documents.paths import ABSENT, value_at
from engine.reader import Reader
from tui import figures, offers, options
from tui.entities import readable, readable_with
from tui.output import console, print_fields, print_json, say
from tui.safety import printable
from tui.search_options import add_search_options, declared, search_options, spellings

_FACET_VALUES_SHOWN = 10
_INDENT = " " * 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_index_or_url(parser)
    query = parser.add_argument(
        "query",
        type=str.lstrip,
        metavar="QUERY",
        nargs="+",
        default=["*"],
        help="every word is required; with no query, every document matches",
    )
    query.required = False  # nargs="*" would not take words that follow a flag
    parser.add_argument("--limit", type=int, default=10, metavar="N", help="0 for the total alone")
    parser.add_argument("--offset", type=int, default=0, metavar="N", help="hits to pass over")
    parser.add_argument(
        "--facet",
        type=options.names,
        action="extend",
        metavar="FIELD,...",
        help="count the values of keyword fields, and give the range of numbers and dates",
    )
    parser.add_argument(
        "--multiselect", action="store_true", help="each facet ignores its own field's filter"
    )
    parser.add_argument(
        "--snippets", action="store_true", help="include snippets in the JSON, or with --fields"
    )
    parser.add_argument(
        "--fields",
        type=options.names,
        action="extend",
        metavar="FIELD,...",
        help="return only these fields of each document; '' for ids and scores alone",
    )
    add_search_options(parser)
    options.add_serving(parser)
    options.add_json(parser)


def run(args: argparse.Namespace) -> int:
    query = " ".join(args.query)
    query = query if args.prefix else query.strip()
    names = [name for name in args.fields or () if name]
    with options.open_index(args) as index:
        asked: dict[str, Any] = search_options(args, index) | {
            "limit": args.limit,
            "offset": args.offset,
            "facets": [declared(name, index) for name in args.facet or ()],
            "multiselect": args.multiselect,
            "snippets": args.snippets or not (args.json or args.fields),
            "fields": args.fields and [each for name in names for each in spellings(name)],
        }
        result = index.search(query, **asked)
        _warn_of_absent(names, result.hits)
        if args.json:
            print_json(result)
            return 0
        info = index.info()
        if result.corrected:
            say(f"Nothing matches {query}. Searched instead for: {result.corrected}")
        say(f"{figures.matches(result)} from Tier {result.tier}{_reason(index, info, result)}")
        if not result.total and args.relax is None:
            result = _offered(offers.nearest(index, query, **asked)) or result
    for rank, hit in enumerate(result.hits, args.offset + 1):
        _print_hit(rank, hit, info, whole=bool(args.fields))
    _print_facets(result)
    return 0


def _offered(found: SearchResult | None) -> SearchResult | None:
    if found and found.corrected:
        flag = "--relax 1" if found.near else "--correct"
        say(f"Did you mean: {found.corrected}  ({flag} searches for it)")
    if found:
        say(f"{'It has' if found.corrected else '--relax 1 gives'} {figures.matches(found)}.")
    return found


def _warn_of_absent(names: list[str], hits: list[Hit]) -> None:
    def is_held(name: str) -> bool:
        return any(value_at(hit.document, name, ABSENT) is not ABSENT for hit in hits)

    if hits and (absent := [name for name in names if not any(map(is_held, spellings(name)))]):
        logging.getLogger("tiersearch").warning(
            "no hit has a field %s; --json without --fields shows what they have",
            " or ".join(map(repr, absent)),
        )


def _reason(index: Reader, info: Info, result: SearchResult) -> str:
    """`explain` knows this too, but fetches every match from both tiers."""
    if not result.clause:
        return ""
    terms = figures.clause(result.clause)
    if any(chosen.terms == result.clause for chosen in index.clauses()):
        return f", by the clause {terms}"
    if info.free_clauses and len(result.clause) > 1:  # an index that lists them has no residue
        return f", by the free clause {terms}"
    return f", proved on the spot: no document outside it holds {terms}"


def _print_hit(rank: int, hit: Hit, info: Info, *, whole: bool) -> None:
    from rich.text import Text

    snippet = hit.snippet
    text, marks = readable_with(snippet.text, snippet.highlights) if snippet else ("", [])
    passage = Text(printable(text))
    for start, end in marks:
        passage.stylize("bold underline", start, end)
    line = Text.assemble(f"{rank:>3}. ", (f"{printable(hit.id)}  {hit.score:.2f}", "dim"))
    name, title = figures.title(hit.document, info)
    if not whole and snippet and snippet.field == name:
        line, passage = line + Text("  ") + passage, Text()
    elif not whole:
        line += Text(f"  {printable(readable(title))}")
    if hit.missing:
        line += Text(printable(f"  (lacks {', '.join(hit.missing)})"), "yellow")
    console().print(line)
    if whole:
        print_fields(hit.document, _INDENT)
    if passage:
        console().print(Text(_INDENT) + passage)


def _print_facets(result: SearchResult) -> None:
    for name, counts in result.facets.items():
        shown = [f"{value} ({count:,})" for value, count in counts.items()]
        if len(shown) > _FACET_VALUES_SHOWN:
            shown[_FACET_VALUES_SHOWN:] = [f"{len(shown) - _FACET_VALUES_SHOWN:,} more"]
        say(f"{name}: {', '.join(shown) or 'no values'}")
    for name, ends in result.ranges.items():
        shown = [str(end).removesuffix(".0") for end in ends if end is not None]
        say(f"{name}: {' to '.join(shown) or 'no values'}")
