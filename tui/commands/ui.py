"""`tiersearch ui`: open an index in the terminal app."""

import argparse
from functools import partial

from tui import flags, inputs, options
from tui.app.launching import has_terminal, launch
from tui.output import complain
from tui.search_options import add_replay_options, all_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    options.add_index_or_url(parser)
    flags.add_files(parser, "--queries", "a log to replay in the background")
    add_replay_options(parser)
    options.add_serving(parser)
    inputs.add_reading(parser, documents=False, queries=True)


def run(args: argparse.Namespace) -> int:
    """Run the app until the user quits, and return the exit status."""
    if "-" in (args.queries or ()):
        raise ValueError("the UI reads keys from standard input; give the log as a file")
    queries = inputs.queries_from(args, args.queries)
    if has_terminal():
        return launch(partial(options.open_index, args), queries, None, partial(all_options, args))
    options.open_index(args).close()  # a wrong folder is the more useful thing to hear of
    complain("the UI needs a terminal; `tiersearch info` and `tiersearch replay` print its figures")
    return 1
