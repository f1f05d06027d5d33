import argparse
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from corpora import Shop
from engine import TieredIndex
from tui.app.launching import has_terminal, launch
from tui.output import print_json, progress_bar, say
from tui.reports import print_info, print_replay

LABEL = "a generated shop"

_PRODUCTS, _TRAINING = 30_000, 40_000
_REPORTED, _WATCHED = 10_000, 100_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--no-ui", action="store_true", help="print the report instead")
    parser.add_argument("--json", action="store_true", help="print the report as one JSON object")
    parser.add_argument("--keep", type=Path, metavar="INDEX", help="build there, and leave it")


def run(args: argparse.Namespace) -> int:
    with tempfile.TemporaryDirectory(prefix="tiersearch-", ignore_cleanup_errors=True) as scratch:
        path = args.keep or Path(scratch, "demo")
        build_demo(path)
        if has_terminal() and not args.no_ui and not args.json:
            return launch(partial(TieredIndex.open, path), traffic(_WATCHED), LABEL)
        with TieredIndex.open(path) as index:
            _report(index, args.json)
    return 0


def build_demo(path: Path) -> None:
    shop = Shop(_PRODUCTS)
    with progress_bar() as progress:
        TieredIndex.build(
            path,
            shop.documents(),
            shop.queries(_TRAINING),
            budget=0.25,
            text_fields=["name", "brand", "category", "description"],
            keyword_fields=["brand", "category"],
            numeric_fields=["price"],
            progress=progress,
        ).close()


def traffic(count: int) -> Iterator[tuple[str, int]]:
    """Generated queries, drawn apart from those that the build learnt from."""
    for query in Shop(_PRODUCTS).queries(count, part="test"):
        yield query, 1


def _report(index: TieredIndex, as_json: bool) -> None:
    with progress_bar() as progress:
        replay = index.replay(traffic(_REPORTED), progress=progress)
    if as_json:
        print_json({"data": "generated", "info": index.info(), "replay": replay})
        return
    say(f"A generated shop: {_PRODUCTS:,} products, {_TRAINING:,} generated queries to learn from.")
    say()
    print_info(index.info())
    say()
    say("Now new generated queries, which the build never saw.")
    print_replay(replay, "sample")
