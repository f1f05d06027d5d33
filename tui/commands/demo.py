import argparse
import tempfile
from pathlib import Path

from engine import TieredIndex
from tui.output import print_json, progress_bar, say
from tui.reports import print_info, print_replay

_PRODUCTS, _TRAINING, _TEST = 30_000, 40_000, 10_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--no-ui", action="store_true", help="print the report instead")
    parser.add_argument("--json", action="store_true", help="print the report as one JSON object")
    parser.add_argument("--keep", type=Path, metavar="INDEX", help="build there, and leave it")


def run(args: argparse.Namespace) -> int:
    with tempfile.TemporaryDirectory(prefix="tiersearch-") as scratch:
        index, traffic = build_demo(args.keep or Path(scratch, "demo"))
        with index:
            _report(index, traffic, args.json)
    return 0


def build_demo(path: Path) -> tuple[TieredIndex, list[str]]:
    """Return an index of a generated shop, and queries that its build never saw."""
    from corpora import Shop

    shop = Shop(_PRODUCTS)
    with progress_bar() as progress:
        index = TieredIndex.build(
            path,
            shop.documents(),
            shop.queries(_TRAINING),
            budget=0.25,
            text_fields=["name", "brand", "category", "description"],
            keyword_fields=["brand", "category"],
            numeric_fields=["price"],
            progress=progress,
        )
    return index, list(shop.queries(_TEST, part="test"))


def _report(index: TieredIndex, traffic: list[str], as_json: bool) -> None:
    with progress_bar() as progress:
        replay = index.replay(traffic, progress=progress)
    if as_json:
        print_json({"data": "generated", "info": index.info(), "replay": replay})
        return
    say(
        f"A generated shop: {_PRODUCTS:,} products, and {_TRAINING:,} generated queries to learn from."
    )
    say()
    print_info(index.info())
    say()
    say("Now new generated queries, which the build never saw.")
    print_replay(replay, "sample")
