"""The `tiersearch` command. It loads only the module of the command that was asked for."""

import argparse
import importlib
import os
import re
import sys
from collections.abc import Sequence
from itertools import pairwise
from typing import NoReturn

COMMANDS = {
    "demo": "try it on a generated shop, with nothing to download",
    "build": "build an index from documents and a query log",
    "search": "search an index",
    "suggest": "complete a text with the log's common queries",
    "get": "show the document with an id",
    "replay": "run a log, and report coverage and latency",
    "savings": "measure the calls and the time that Tier 1 would spare a server",
    "evaluate": "score the answers against relevance judgements",
    "info": "describe an index",
    "ui": "explore an index in the terminal",
    "serve": "answer searches over HTTP, and hand Tier 1 to applications",
    "export": "write out the clauses and Tier 1's ids",
    "check": "verify every file and clause, and repair on request",
    "sync": "make an index equal to a new export, writing only what changed",
    "add": "add or replace documents",
    "update": "change some fields of stored documents",
    "delete": "delete documents by id",
    "synonyms": "show or replace the synonyms, with no rebuild",
    "retier": "choose Tier 1 again, for a new log or budget",
    "compact": "rewrite the index without its deleted documents",
    "upgrade": "move an index to the newest format and analysis",
    "compare": "compare tiering methods and solvers on your files",
}
# The app prints nothing, and the other two declare a --json of their own.
_WITHOUT_COMMON_JSON = "ui", "demo", "export"
_INTERRUPTED, _PIPE_CLOSED = 130, 141
_NEGATED = re.compile(r"-(?!h$|-[a-z]|-$)")


class _Parser(argparse.ArgumentParser):
    """Reports a wrong argument in one line, with no usage text."""

    def error(self, message: str) -> NoReturn:
        from tui.output import complain

        complain(f"{message}; see `{self.prog} --help`")
        sys.exit(2)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command in `argv`, by default the program's arguments, and return the exit status."""
    try:
        return _run(list(sys.argv[1:] if argv is None else argv))
    except KeyboardInterrupt:
        print("tiersearch: interrupted", file=sys.stderr)
        return _INTERRUPTED
    except ImportError as error:
        print("tiersearch:", *str(error).split(), file=sys.stderr)
        return 1


def _run(words: list[str]) -> int:
    """Parse the arguments and run the command. An expected error is printed as one line."""
    # Imported here, where Ctrl-C and an unsupported platform are caught.
    from engine import TiersearchError, __version__
    from tui.output import complain, notices

    parser = _Parser(prog="tiersearch", description="A two-tier search engine.", allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"tiersearch {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if words[:1] == [name]:
            module = importlib.import_module(f"tui.commands.{name}")
            module.add_arguments(command)
            if name not in _WITHOUT_COMMON_JSON:
                command.add_argument("--json", action="store_true", help="print one JSON object")
            command.set_defaults(run=module.run)
    args = parser.parse_args(_escape_minuses(words) or ["--help"])
    try:
        with notices():
            status: int = args.run(args) or 0
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or exit would flush again
        return _PIPE_CLOSED
    except (TiersearchError, ValueError, OSError) as error:
        complain(str(error))
        return 1
    return status


def _escape_minuses(words: list[str]) -> list[str]:
    """Put a space before the minus of `search -red` or `--sort -price`, so that it is no flag."""
    return [
        f" {word}" if _NEGATED.match(word) and (words[0] == "search" or last == "--sort") else word
        for last, word in pairwise(["", *words])
    ]
