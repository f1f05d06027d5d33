import argparse

from tui import inputs, options, tiering_options
from tui.log_summary import print_log_summary
from tui.output import print_json, progress_bar, say
from tui.reports import coverage, print_info

_SOURCES = {"given": "the given log", "recorded": "the recorded queries", "stored": "its last log"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_index(parser)
    inputs.add_files(
        parser, "--queries", "default: the recorded queries, or else the last log", required=False
    )
    options.add_json(parser)
    tiering_options.add_tiering(parser, "what is left out stays as it was")
    inputs.add_reading(parser, documents=False, queries=True)


def run(args: argparse.Namespace) -> int:
    queries = inputs.queries_from(args, args.queries)
    with options.open_index(args) as index, progress_bar() as progress:
        done = index.retier(queries, progress=progress, **tiering_options.tiering_from(args))
        info = index.info()
    if args.json:
        print_json(done)
        return 0
    say(f"Re-tiered {args.index} on {_SOURCES[done.source]}. On queries held out of it:")
    say(f"Before    {coverage(done.before)}")
    say(f"After     {coverage(done.after)}")
    say()
    print_info(info)
    print_log_summary(info)
    return 0
