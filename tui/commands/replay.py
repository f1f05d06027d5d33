"""`tiersearch replay`: search for every query of a log, and report coverage and latency."""

import argparse

from engine import Replay
from tui import flags, inputs, options, thresholds
from tui.figures import duration
from tui.output import print_json, progress_bar
from tui.reports import print_copy, print_replay
from tui.search_options import add_replay_options, all_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    options.add_index_or_url(parser)
    flags.add_files(parser, "--queries", "a log that the build has not seen", required=True)
    add_replay_options(parser)
    parser.add_argument(
        "--min-coverage",
        type=thresholds.fraction,
        metavar="X",
        help="exit with 1 if Tier 1 serves a smaller share of the queries that match",
    )
    parser.add_argument(
        "--max-p99",
        type=thresholds.microseconds,
        metavar="TIME",
        help="exit with 1 if over 1%% of all queries take longer, as in 2ms",
    )
    options.add_serving(parser)
    inputs.add_reading(parser, documents=False, queries=True)


def run(args: argparse.Namespace) -> int:
    """Replay the log and print the report. Return 1 if a threshold was missed, or else 0."""
    queries = inputs.queries_from(args, args.queries)
    with options.open_index(args) as index, progress_bar() as progress:
        replay = index.replay(queries, progress=progress, **all_options(args, index))
        info, stats = index.info(), index.stats()
    if args.json:
        print_json(replay)
    else:
        print_replay(replay, info, args.verify)
        print_copy(info, stats)
    return thresholds.exit_status(
        thresholds.under("coverage", replay.coverage_matching, "--min-coverage", args.min_coverage),
        None if args.max_p99 is None else _too_slow(replay, args.max_p99),
    )


def _too_slow(replay: Replay, most: float) -> str | None:
    """Return a message if the p99 of both tiers' queries together is over `most` µs."""
    seen = 0
    for time, count in sorted(bar for tier in replay.tiers.values() for bar in tier.histogram):
        seen += count
        if seen >= 0.99 * replay.queries:
            over = f"p99 is {duration(time)}, over --max-p99 {duration(most)}"
            return over if time > most else None
    return "p99 was not measured, since the log holds no query"
