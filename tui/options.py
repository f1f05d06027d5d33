"""Flags that several commands share, and the objects that they stand for."""

import argparse
from typing import TYPE_CHECKING, Any, TypeAlias

from engine import TieredIndex, UsageError
from tui import flags

if TYPE_CHECKING:
    from engine.remote.client.connected_index import ConnectedIndex

Index: TypeAlias = "TieredIndex | ConnectedIndex"


def add_index(parser: argparse.ArgumentParser, what: str = "the index folder") -> None:
    """Add the INDEX argument, with `what` as its help, and `--scheduler`."""
    parser.add_argument("index", metavar="INDEX", help=what)
    parser.add_argument(
        "--scheduler", metavar="ADDRESS", help="a Dask scheduler whose workers see the same files"
    )


def add_index_or_url(parser: argparse.ArgumentParser) -> None:
    """Add an INDEX argument that may be a server's URL, and the flags for connecting."""
    add_index(parser, "the index folder, or the URL of `tiersearch serve`")
    group = parser.add_argument_group("with a URL")
    flags.add_path(group, "--token-file", "holds the server's token")
    flags.add_path(group, "--cache", "for Tier 1 (default: the user's cache folder)", "FOLDER")
    flags.add_names(
        group,
        "--copy-fields",
        "all that the copy holds of a document, and that hits carry (default: every field)",
    )
    flags.add_path(group, "--ca-file", "the certificates to trust for https://")


def add_serving(parser: argparse.ArgumentParser) -> None:
    """Add `--verify`, which checks Tier 1's answers, and `--record`, which logs the queries."""
    parser.add_argument(
        "--verify",
        choices=("sample", "always", "off"),
        default="sample",
        help="how many Tier 1 answers to compare with Tier 2's (default: sample)",
    )
    flags.add_switch(parser, "--record", "keep the queries, for `retier`")


def is_url(index: str) -> bool:
    """Tell whether an INDEX argument names a server."""
    return index.lower().startswith(("http://", "https://"))


def token_from(args: argparse.Namespace) -> str | None:
    """Return the token in `--token-file`, or None if that flag was not given."""
    if args.token_file is None:
        return None
    try:
        token: str = args.token_file.read_text(encoding="utf-8-sig", errors="replace").strip()
    except OSError as error:
        raise UsageError(f"cannot read the token in {args.token_file}: {error.strerror}") from None
    if not token:
        raise UsageError(f"{args.token_file} is empty; write a long random word into it")
    return token


def open_index(args: argparse.Namespace) -> Index:
    """Open the folder, or connect to the server, that the command's arguments name."""
    verify: Any = getattr(args, "verify", "sample")
    record = getattr(args, "record", False)
    if not is_url(args.index):
        for name in "token_file", "cache", "copy_fields", "ca_file":
            if getattr(args, name, None):
                flag = name.replace("_", "-")
                raise UsageError(f"--{flag} goes with a server's URL, not with a folder")
        return TieredIndex.open(args.index, verify, record=record, scheduler=args.scheduler)
    if "cache" not in args:
        raise UsageError(f"{args.command} needs the index folder; run it where the server runs")
    if record or args.scheduler:
        raise UsageError("with a URL, --record and --scheduler belong to `tiersearch serve`")
    return TieredIndex.connect(
        args.index,
        cache=args.cache,
        token=token_from(args),
        verify=verify,
        fields=args.copy_fields,
        ca_file=args.ca_file,
    )


def add_fields(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    """Add `--id`, `--text`, `--language` and `--synonyms`, and return their group."""
    group = parser.add_argument_group("fields")
    group.add_argument("--id", metavar="COLUMN", help="default: a column with a usual name")
    flags.add_names(
        group,
        "--text",
        "what to search, with weights as in name^3 (default: all but the id)",
        "COLUMN,...",
    )
    group.add_argument("--language", metavar="NAME", help="stem words, as in english or de")
    flags.add_path(group, "--synonyms", "rules in Solr's format")
    return group
