import argparse
import logging
from contextlib import suppress

import msgspec

from engine import Hit, Info, SearchResult, TiersearchError
from engine.documents.paths import ABSENT, value_at
from engine.reader import Reader
from tui import figures, offers, options
from tui.output import console, print_json, say
from tui.safety import printable
from tui.search_options import add_search_options, declared, search_options, spellings

_FACET_VALUES_SHOWN = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_index_or_url(parser)
    parser.add_argument(
        "query", type=str.strip, metavar="QUERY", nargs="+", help="every word is required"
    )
    parser.add_argument("--limit", type=int, default=10, metavar="N", help="0 for the total alone")
    parser.add_argument("--offset", type=int, default=0, metavar="N", help="hits to pass over")
    parser.add_argument(
        "--facet",
        type=options.names,
        action="extend",
        metavar="FIELD,...",
        help="count the values of keyword fields",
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
    names = [name for name in args.fields or () if name]
    with options.open_index(args) as index:
        result = index.search(
            query,
            args.limit,
            args.offset,
            facets=[declared(name, index) for name in args.facet or ()],
            snippets=args.snippets or not (args.json or args.fields),
            fields=args.fields and [each for name in names for each in spellings(name)],
            **search_options(args, index),
        )
        _warn_of_absent(names, result.hits)
        if args.json:
            print_json(result)
            return 0
        info = index.info()
        if result.corrected:
            say(f"Nothing matches {query}. Searched instead for: {result.corrected}")
        matches = figures.counted(result.total, "match", "matches")
        say(f"{matches} from Tier {result.tier}{_reason(index, info, result)}")
        if not result.total and not args.correct:
            with suppress(TiersearchError):  # the search itself was answered
                if offer := offers.correction(index, query, syntax=not args.plain):
                    say(f"Did you mean: {offer}  (--correct searches for it)")
    for rank, hit in enumerate(result.hits, args.offset + 1):
        if args.fields:
            _print_fields(rank, hit)
        else:
            _print_hit(rank, hit, info.id_field)
    for name, counts in result.facets.items():
        shown = [f"{value} ({count:,})" for value, count in counts.items()]
        if len(shown) > _FACET_VALUES_SHOWN:
            shown[_FACET_VALUES_SHOWN:] = [f"{len(shown) - _FACET_VALUES_SHOWN:,} more"]
        say(f"{name}: {', '.join(shown) or 'no values'}")
    return 0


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


def _print_fields(rank: int, hit: Hit) -> None:
    say(f"{rank:>3}. {hit.id}  {hit.score:.2f}")
    for name, value in hit.document.items():
        text = value if isinstance(value, str) else msgspec.json.encode(value).decode()
        say(f"     {name}: {text}")
    if hit.snippet:
        say(f"     {hit.snippet.text}")


def _print_hit(rank: int, hit: Hit, id_field: str | None) -> None:
    from rich.text import Text

    passage = Text(printable(hit.snippet.text) if hit.snippet else "")
    for start, end in hit.snippet.highlights if hit.snippet else ():
        passage.stylize("bold underline", start, end)
    name, title = figures.title(hit.document, id_field)
    line = Text.assemble(f"{rank:>3}. ", (f"{printable(hit.id)}  {hit.score:.2f}  ", "dim"))
    if hit.snippet and hit.snippet.field == name:
        console().print(line + passage)
    else:
        console().print(line + Text(printable(title)), Text("     ") + passage, sep="\n")
