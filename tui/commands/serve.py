"""`tiersearch serve`: answer searches over HTTP."""

import argparse
import sys
from pathlib import Path

from engine import UsageError
from tui import flags, options
from tui.output import print_json, say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    options.add_index(parser)
    parser.add_argument("--host", default="127.0.0.1", help="beyond loopback it needs a token")
    parser.add_argument("--port", type=int, default=8000, help="0 takes a free one (default: 8000)")
    flags.add_number(parser, "--workers", "processes to run", default=1)
    flags.add_number(
        parser, "--threads", "costly searches that each worker runs at once (default: 4)", default=4
    )
    flags.add_number(
        parser,
        "--connections",
        "connections that each worker keeps open (default: 1000)",
        default=1_000,
    )
    parser.add_argument(
        "--allow-origin",
        action="append",
        default=[],
        metavar="ORIGIN",
        help="let web pages from there call the server, such as https://shop.example; repeatable",
    )
    flags.add_path(parser, "--token-file", "holds the token that callers must send")
    parser.add_argument("--parent", type=int, help=argparse.SUPPRESS)
    options.add_serving(parser)


def run(args: argparse.Namespace) -> None:
    """Serve the index until a signal stops the server."""
    from engine.remote.server.running import serve
    from engine.remote.server.supervisor import stop_with

    def announce(url: str) -> None:
        if args.json:
            print_json({"url": url})
        else:
            say(f"Serving {args.index} at {url}. Ctrl-C stops it.")
        sys.stdout.flush()

    if options.is_url(args.index):
        raise UsageError("serve takes an index folder, not a URL")
    if args.parent:
        stop_with(args.parent)
    serve(
        Path(args.index),
        announce,
        host=args.host,
        port=args.port,
        workers=args.workers,
        threads=args.threads,
        connections=args.connections,
        origins=args.allow_origin,
        token=options.token_from(args),
        verify=args.verify,
        record=args.record,
        scheduler=args.scheduler,
    )
