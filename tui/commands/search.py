"""`tiersearch search`: search an index, and print a page of hits."""

import argparse
import logging

from engine import Explanation, Hit, Info, SearchResult
from engine.documents.paths import ABSENT, value_at
from engine.reader import Reader
from tui import fallbacks, figures, flags, options
from tui.entities import decode_entities, decode_with_marks
from tui.output import console, print_fields, print_json, say
from tui.safety import printable
from tui.search_options import add_page_options, add_search_options, all_options, spellings

_FACET_VALUES_SHOWN = 10
_INDENT = " " * 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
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
    add_page_options(parser)
    add_search_options(parser)
    flags.add_switch(parser, "--explain", "say why that tier answered, and compare both tiers")
    options.add_serving(parser)


def run(args: argparse.Namespace) -> None:
    """Search, and print the hits. If there are none, show what a relaxed search finds."""
    query = " ".join(args.query)
    query = query if args.prefix else query.strip()
    names = [name for name in args.fields or () if name]
    with options.open_index(args) as index:
        asked = all_options(args, index)
        asked["snippets"] |= not (args.json or args.fields)
        explained = index.explain(query, **asked) if args.explain else None
        result = explained.result if explained else index.search(query, **asked)
        _warn_of_absent(names, result.hits)
        if args.json:
            print_json(explained or result)
            return
        info = index.info()
        if result.corrected:
            say(f"Nothing matches {query}. Searched instead for: {result.corrected}")
        say(f"{figures.matches(result)} from Tier {result.tier}{_reason(index, info, result)}")
        if explained:
            _print_explanation(explained)
        if not result.total and args.relax is None:
            result = _print_fallback(fallbacks.nearest(index, query, **asked)) or result
    for rank, hit in enumerate(result.hits, args.offset + 1):
        _print_hit(rank, hit, info, whole=bool(args.fields))
    _print_facets(result)


def _print_explanation(found: Explanation) -> None:
    say(found.reason)
    one, two = figures.duration(found.tier1_us), figures.duration(found.tier2_us)
    held = f"{found.tier1_total:,} of the {found.tier2_total:,} full matches"
    say(f"Tier 1 holds {held}. With warm caches it takes {one}, and Tier 2 takes {two}.")


def _print_fallback(found: SearchResult | None) -> SearchResult | None:
    """Say what a correction or near matches would find, and return that result."""
    if found and found.corrected:
        flag = "--relax 1" if found.near else "--correct"
        say(f"Did you mean: {found.corrected}  ({flag} searches for it)")
    if found:
        say(f"{'It has' if found.corrected else '--relax 1 gives'} {figures.matches(found)}.")
    return found


def _warn_of_absent(names: list[str], hits: list[Hit]) -> None:
    """Warn of the names in --fields that no hit has."""

    def is_held(name: str) -> bool:
        return any(value_at(hit.document, name, ABSENT) is not ABSENT for hit in hits)

    if hits and (absent := [name for name in names if not any(map(is_held, spellings(name)))]):
        logging.getLogger("tiersearch").warning(
            "no hit has a field %s; --json without --fields shows what they have",
            " or ".join(map(repr, absent)),
        )


def _reason(index: Reader, info: Info, result: SearchResult) -> str:
    """Return why Tier 1 answered, as the end of a sentence, or "" if Tier 2 did.

    The reason is a *clause*: some of the query's terms, whose matches are all in Tier 1. It was
    chosen at the build, or listed then as needing no more documents (*free*), or proved just now.
    `explain` knows this too, but fetches every match from both tiers.
    """
    if not result.clause:
        return ""
    terms = figures.clause(result.clause)
    if any(chosen.terms == result.clause for chosen in index.clauses()):
        return f", by the clause {terms}"
    if info.free_clauses and len(result.clause) > 1:  # an index that lists them has no residue
        return f", by the free clause {terms}"
    return f", proved on the spot: no document outside it holds {terms}"


def _print_hit(rank: int, hit: Hit, info: Info, *, whole: bool) -> None:
    """Print a hit's rank, id, score and snippet, with its title or, if `whole`, all its fields."""
    from rich.text import Text

    snippet = hit.snippet
    text, marks = decode_with_marks(snippet.text, snippet.highlights) if snippet else ("", [])
    passage = Text(printable(text))
    for start, end in marks:
        passage.stylize("bold underline", start, end)
    line = Text.assemble(f"{rank:>3}. ", (f"{printable(hit.id)}  {hit.score:.2f}", "dim"))
    name, title = figures.title(hit.document, info)
    if not whole and snippet and snippet.field == name:
        line, passage = line + Text("  ") + passage, Text()
    elif not whole:
        line += Text(f"  {printable(decode_entities(title))}")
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
