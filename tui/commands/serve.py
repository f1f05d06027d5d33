"""`tiersearch serve`: answer searches over HTTP."""

import argparse
import sys
from pathlib import Path

from engine import UsageError
from tui import options
from tui.output import print_json, say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the flags of `tiersearch serve`."""
    options.add_index(parser)
    parser.add_argument("--host", default="127.0.0.1", help="beyond loopback it needs a token")
    parser.add_argument("--port", type=int, default=8000, help="0 takes a free one (default: 8000)")
    parser.add_argument("--workers", type=int, default=1, metavar="N", help="processes to run")
    parser.add_argument(
        "--threads",
        type=int,
        default=4,
        metavar="N",
        help="costly searches that each worker runs at once (default: 4)",
    )
    parser.add_argument(
        "--connections",
        type=int,
        default=1_000,
        metavar="N",
        help="connections that each worker keeps open (default: 1000)",
    )
    parser.add_argument(
        "--allow-origin",
        action="append",
        default=[],
        metavar="ORIGIN",
        help="let web pages from there call the server, such as https://shop.example; repeatable",
    )
    parser.add_argument(
        "--token-file", type=Path, metavar="FILE", help="holds the token that callers must send"
    )
    parser.add_argument("--parent", type=int, help=argparse.SUPPRESS)
    options.add_serving(parser)
    options.add_json(parser)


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
