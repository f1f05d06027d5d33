"""`tiersearch demo`: build an index of a generated shop, and show it in the app or a report."""

import argparse
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from corpora import Shop
from engine import ConnectedStatistics, TieredIndex
from tui import flags
from tui.app.launching import has_terminal, launch
from tui.options import Index
from tui.output import print_json, progress_bar, say
from tui.reports import print_copy, print_info, print_replay
from tui.serving import child_server

LABEL = "a generated shop"
SERVED_LABEL = f"{LABEL}, served on loopback"

PRODUCTS, TRAINING_QUERIES = 30_000, 40_000
REPORTED_QUERIES, WATCHED_QUERIES = 10_000, 100_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    flags.add_switch(parser, "--no-ui", "print the report instead")
    flags.add_switch(parser, "--json", "print the report as one JSON object")
    flags.add_path(parser, "--keep", "build there, and leave it", "INDEX")
    flags.add_switch(parser, "--served", "hold Tier 1 here, and Tier 2 in a server on loopback")


def run(args: argparse.Namespace) -> int:
    """Build the shop's index, show it, and return the exit status."""
    with tempfile.TemporaryDirectory(prefix="tiersearch-", ignore_cleanup_errors=True) as scratch:
        path = args.keep or Path(scratch, "demo")
        build_demo(path)
        with opener(path, Path(scratch, "cache") if args.served else None) as open_index:
            if has_terminal() and not args.no_ui and not args.json:
                label = SERVED_LABEL if args.served else LABEL
                return launch(open_index, traffic(WATCHED_QUERIES), label)
            with open_index() as index:
                _report(index, args.json)
    return 0


@contextmanager
def opener(path: Path, cache: Path | None) -> Iterator[Callable[[], Index]]:
    """Yield a function that opens the index at `path`.

    With a `cache` folder, it connects to a server that runs until the block ends.
    """
    if cache is None:
        yield partial(TieredIndex.open, path)
        return
    with child_server(path) as server:
        yield partial(TieredIndex.connect, server.url, cache=cache)


def build_demo(path: Path) -> None:
    """Build the generated shop's index at `path`."""
    shop = Shop(PRODUCTS)
    with progress_bar() as progress:
        TieredIndex.build(
            path,
            shop.documents(),
            shop.queries(TRAINING_QUERIES),
            budget=0.25,
            text_fields=["name", "brand", "category", "description"],
            keyword_fields=["brand", "category"],
            numeric_fields=["price"],
            progress=progress,
        ).close()


def traffic(count: int) -> Iterator[tuple[str, int]]:
    """Yield `count` generated queries, drawn apart from those that the build learnt from."""
    for query in Shop(PRODUCTS).queries(count, part="test"):
        yield query, 1


def _report(index: Index, as_json: bool) -> None:
    """Replay new generated queries, and print the index's description and its coverage."""
    with progress_bar() as progress:
        replay = index.replay(traffic(REPORTED_QUERIES), progress=progress)
    stats = index.stats()
    if as_json:
        copy = {"copy_bytes": stats.copy_bytes} if isinstance(stats, ConnectedStatistics) else {}
        print_json({"data": "generated", "info": index.info(), "replay": replay} | copy)
        return
    products = f"{PRODUCTS:,} products"
    say(f"A generated shop: {products}, {TRAINING_QUERIES:,} generated queries to learn from.")
    say()
    print_info(index.info())
    say()
    say("Now new generated queries, which the build never saw.")
    print_replay(replay, index.info(), "sample")
    print_copy(index.info(), stats)
