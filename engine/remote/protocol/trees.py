"""Converts parsed queries to and from JSON, where a node is a list that starts with its kind."""

from typing import Any

from engine import limits
from engine.errors import UsageError
from engine.queries.tree import And, Node, OneOf, Or, Phrase, Prefix, Range


def flatten(node: Node) -> Any:
    """Return a query tree as nested lists. A term stays a string."""
    match node:
        case And(required, excluded):
            return ["and", list(map(flatten, required)), list(map(flatten, excluded))]
        case Or(options):
            return ["or", *map(flatten, options)]
        case Phrase(terms):
            return ["phrase", *terms]
        case Prefix(start):
            return ["prefix", start]
        case OneOf(column, values):
            return ["one of", column, *values]
        case Range(column, low, high):
            return ["range", column, float(low), float(high)]
        case _:
            return node


def restore(flat: Any, depth: int = 0) -> Node:
    """Return the tree that `flatten` was given. Raise `UsageError` for anything else."""

    def each(parts: list[Any]) -> tuple[Node, ...]:
        return tuple(restore(part, depth + 1) for part in parts)

    match flat if depth < limits.NESTING else None:
        case str():
            return str(flat)
        case ["and", list(required), list(excluded)]:
            return And(each(required), each(excluded))
        case ["or", *options]:
            return Or(each(options))
        case ["phrase", *terms] if len(terms) > 1:
            return Phrase(tuple(map(str, terms)))
        case ["prefix", str(start)]:
            return Prefix(start)
        case ["one of", str(column), *values]:
            return OneOf(column, tuple(map(str, values)))
        case ["range", str(column), float(low), float(high)]:
            return Range(column, low, high)
    raise UsageError("that is not a parsed query")
