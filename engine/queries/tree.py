"""The nodes of a parsed query, and the sets of terms that its matches must hold.

Nodes are plain values: they can be hashed, and sent to another process. A `str` is a term.
"""

from collections.abc import Iterable
from typing import Any

from msgspec import Struct

_MOST_BRANCHES = 64


class Phrase(Struct, frozen=True):
    """Matches documents that hold the terms side by side, in this order."""

    terms: tuple[str, ...]


class Prefix(Struct, frozen=True):
    """Matches documents that hold a term that begins with `start`."""

    start: str


class OneOf(Struct, frozen=True):
    """Matches documents whose id or keyword column holds one of `values`."""

    column: str
    values: tuple[str, ...]


class Range(Struct, frozen=True):
    """Matches documents with a number in `column` from `low` to `high`, both included."""

    column: str
    low: float
    high: float


class And(Struct, frozen=True, gc=False):
    """Matches what all `required` nodes match and no `excluded` one does.

    With nothing `required`, it matches nothing.
    """

    required: "tuple[Node, ...]"
    excluded: "tuple[Node, ...]" = ()


class Or(Struct, frozen=True):
    """Matches what any of the `options` matches."""

    options: "tuple[Node, ...]"


class Synonyms(Or, frozen=True):
    """An `Or` of ways to say one thing. A document scores for one, however many it holds."""


Node = str | Phrase | Prefix | OneOf | Range | And | Or
NOTHING = And(())
EVERYTHING = Range("ordinal", 0, 2**32 - 2)
"""Matches all real documents. Each has an ordinal, its position in the store. The filler documents
that a tier is padded with (its ballast) have the ordinal 2**32 - 1, so they are left out."""


def any_of(nodes: Iterable[Node], kind: type[Or] = Or) -> Node:
    """Return an `Or`, or another `kind`, of the distinct nodes. A single node stays as it is."""
    options = tuple(dict.fromkeys(nodes))
    return kind(options) if len(options) > 1 else options[0]


def all_of(nodes: Iterable[Node]) -> Node:
    """Return an `And` of the distinct nodes. A single node stays as it is."""
    required = tuple(dict.fromkeys(nodes))
    return required[0] if len(required) == 1 else And(required)


def branches(node: Node, with_prefixes: bool = False) -> list[frozenset[Any]]:
    """Return sets of terms such that every match contains all terms of at least one set.

    The router uses them to decide which tier answers. A disjunction that would make too many sets
    gives only the terms common to its options, which is safe. With `with_prefixes`, a set also has
    each `Prefix` that its matches must complete.
    """
    match node:
        case str():
            return [frozenset([node])]
        case Prefix() if with_prefixes:
            return [frozenset([node])]
        case Phrase(terms):
            return [frozenset(terms)]
        case Or(options):
            return [branch for option in options for branch in branches(option, with_prefixes)]
        case And(required):
            found: list[frozenset[Any]] = [frozenset()]
            for part in required:
                sets = branches(part, with_prefixes)
                if len(found) > 1 and len(found) * len(sets) > _MOST_BRANCHES:
                    sets = [frozenset.intersection(*sets)]
                found = [known | more for known in found for more in sets]
            return found
        case _:
            return [frozenset()]
