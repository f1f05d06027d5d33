"""Declares command-line flags of the common kinds. `what` is always the flag's help text."""

import argparse
from pathlib import Path

Group = argparse._ActionsContainer
"""A parser, or one of its groups of arguments."""


def add_switch(group: Group, flag: str, what: str) -> None:
    """Add a flag that takes no value, and is false unless given."""
    group.add_argument(flag, action="store_true", help=what)


def add_number(group: Group, flag: str, what: str, *, default: int | None = None) -> None:
    """Add a flag that takes a whole number."""
    group.add_argument(flag, type=int, default=default, metavar="N", help=what)


def add_path(group: Group, flag: str, what: str, metavar: str = "FILE") -> None:
    """Add a flag that takes the path of one file or folder."""
    group.add_argument(flag, type=Path, metavar=metavar, help=what)


def add_files(group: Group, flag: str, what: str, *, required: bool = False) -> None:
    """Add a flag that takes one or more files, and may be repeated."""
    group.add_argument(
        flag, nargs="+", action="extend", metavar="FILE", required=required, help=what
    )


def add_names(group: Group, flag: str, what: str, metavar: str = "FIELD,...") -> None:
    """Add a flag that takes comma-separated names, and may be repeated."""
    group.add_argument(flag, type=names, action="extend", metavar=metavar, help=what)


def names(text: str) -> list[str]:
    """Split a flag's comma-separated value."""
    return [name.strip() for name in text.split(",")]
