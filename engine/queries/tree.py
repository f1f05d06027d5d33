"""The tree of a query, and what it guarantees about its matches.

Nodes are plain values: they can be hashed, and sent to another process. A `str` is a term.
"""

from collections.abc import Iterable

from msgspec import Struct

_MOST_BRANCHES = 64


class Phrase(Struct, frozen=True):
    terms: tuple[str, ...]


class Prefix(Struct, frozen=True):
    start: str


class OneOf(Struct, frozen=True):
    """Documents whose id or keyword column holds one of `values`."""

    column: str
    values: tuple[str, ...]


class Range(Struct, frozen=True):
    """Both ends are included."""

    column: str
    low: float
    high: float


class And(Struct, frozen=True, gc=False):
    """With nothing `required` it matches nothing."""

    required: "tuple[Node, ...]"
    excluded: "tuple[Node, ...]" = ()


class Or(Struct, frozen=True):
    options: "tuple[Node, ...]"


class Synonyms(Or, frozen=True):
    """Ways to say one thing. A document scores for one of them, however many it holds."""


Node = str | Phrase | Prefix | OneOf | Range | And | Or
NOTHING = And(())
EVERYTHING = Range("ordinal", 0, 2**32 - 2)
"""Every document has an ordinal, and ballast's is higher."""


def any_of(nodes: Iterable[Node], kind: type[Or] = Or) -> Node:
    options = tuple(dict.fromkeys(nodes))
    return kind(options) if len(options) > 1 else options[0]


def all_of(nodes: Iterable[Node]) -> Node:
    required = tuple(dict.fromkeys(nodes))
    return required[0] if len(required) == 1 else And(required)


def branches(node: Node) -> list[frozenset[str]]:
    """Return sets of terms such that every match contains all terms of at least one set.

    Tier 1 can answer the query if each set holds a clause. A disjunction that would make too
    many sets gives only the terms common to its branches, which is safe.
    """
    match node:
        case str():
            return [frozenset([node])]
        case Phrase(terms):
            return [frozenset(terms)]
        case Or(options):
            return [branch for option in options for branch in branches(option)]
        case And(required):
            found: list[frozenset[str]] = [frozenset()]
            for sets in map(branches, required):
                if len(found) > 1 and len(found) * len(sets) > _MOST_BRANCHES:
                    sets = [frozenset.intersection(*sets)]
                found = [known | more for known in found for more in sets]
            return found
        case _:
            return [frozenset()]
