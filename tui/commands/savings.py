"""`tiersearch savings`: measure what connected applications would spare a server.

Such an application holds its own copy of Tier 1, the small index, and calls the server only for the
queries that the copy cannot answer.
"""

import argparse

from engine import TieredIndex
from tui import figures, flags, inputs, options
from tui.output import print_json, progress_bar, say
from tui.search_options import add_replay_options, all_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    options.add_index(parser)
    flags.add_files(parser, "--queries", "a log that the build has not seen", required=True)
    add_replay_options(parser)
    inputs.add_reading(parser, documents=False, queries=True)


def run(args: argparse.Namespace) -> None:
    """Time the log and print what Tier 1 would take over."""
    queries = inputs.queries_from(args, args.queries)
    with options.open_index(args) as index, progress_bar() as progress:
        assert isinstance(index, TieredIndex)  # a URL was refused
        found = index.savings(queries, progress=progress, **all_options(args, index))
    if args.json:
        print_json(found)
        return
    searches = figures.counted(found.queries, "search", "searches")
    held, whole = figures.size(found.copy_bytes), figures.size(found.disk_bytes)
    say(f"Measured on {searches} with {figures.call(found.call)}.")
    say(f"Calls     {figures.share(found.calls_share)} would never reach the server")
    say(f"Time      {figures.share(found.time_share)} of the server's search time goes with them")
    say(f"Copy      {held} in each application, where the whole index has {whole}")
