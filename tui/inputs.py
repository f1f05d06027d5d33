"""The flags that name input files and say how to read them."""

import argparse
from typing import Any

_READING = ("format", "encoding", "delimiter", "header", "table")


def add_reading(parser: argparse.ArgumentParser, *, documents: bool, queries: bool) -> None:
    """Add the flags that say how to read files. With both kinds, the log's begin with --query-."""
    group = parser.add_argument_group("reading files (all detected unless given)")
    for prefix in ("", "query-") if documents and queries else ("",):
        whose = "the log" if prefix or not documents else "the documents"
        group.add_argument(f"--{prefix}format", metavar="NAME", help=f"of {whose}, such as csv")
        group.add_argument(f"--{prefix}encoding", metavar="NAME", help=f"of {whose}")
        group.add_argument(f"--{prefix}delimiter", metavar="CHAR", help=f"of {whose}")
        group.add_argument(
            f"--{prefix}header", action=argparse.BooleanOptionalAction, help=f"in {whose}"
        )
        group.add_argument(
            f"--{prefix}table",
            metavar="NAME",
            help=f"the sheet, archived file, XML element or JSON array that holds {whose}",
        )
    if queries:
        group.add_argument("--query-param", metavar="NAME,...", help="the search in a log's URLs")
        for column in "query", "count", "time":
            group.add_argument(f"--{column}-column", metavar="COLUMN", help="in the log")


def add_repeats(parser: argparse.ArgumentParser) -> None:
    """Add the flag that says what to do with rows that share an id."""
    parser.add_argument(
        "--repeats",
        choices=("replace", "merge"),
        default="replace",
        help="what a row does to an earlier one with its id (default: replace)",
    )


def documents_from(args: argparse.Namespace) -> Any:
    """Return the documents that --docs and the reading flags describe."""
    from corpora import read_documents

    reading = {name: getattr(args, name) for name in _READING}
    return read_documents(args.docs, repeats=getattr(args, "repeats", "replace"), **reading)


def queries_from(args: argparse.Namespace, paths: list[str] | None) -> Any:
    """Return the log in `paths`, read as the flags say, or None if there are no paths."""
    from corpora import read_queries

    if not paths:
        return None
    if "-" in paths and "-" in getattr(args, "docs", ()):
        raise ValueError("standard input can hold the documents or the log, but not both")
    prefix = "query_" if hasattr(args, "query_format") else ""
    reading = {name: getattr(args, prefix + name) for name in _READING}
    return read_queries(
        paths,
        query_column=args.query_column,
        count_column=args.count_column,
        time_column=args.time_column,
        query_param=args.query_param,
        **reading,
    )
