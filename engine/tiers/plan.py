"""A query with its weights: what a tier is asked to score. Plans can be sent to another process.

Filters and exclusions score nothing, so they stay the nodes that the parser made.
"""

from collections.abc import Iterator

from msgspec import Struct

from engine.queries.tree import Node, OneOf, Prefix

MOST_WORDS = 8
"""The most scores that are added up one after another. More are added up in halves."""


class Weight(Struct, frozen=True, gc=False):
    """A BM25 weight in the whole corpus. Tuples here have a place for each shard, by its number."""

    boosts: tuple[float, ...]
    """What brings each shard's own weight to the corpus's."""
    exact: bool
    """Whether every shard reaches that very weight, and not one a rounding away."""


class Term(Struct, frozen=True, eq=False, gc=False):
    text: str
    weight: Weight
    frequencies: tuple[int, ...]
    """As each shard counts it, deleted documents included."""
    count: int
    in_tier1: int
    """Both are of live documents."""


class Adjacent(Struct, frozen=True, eq=False, gc=False):
    """A phrase."""

    terms: tuple[str, ...]
    weight: Weight


class Named(Struct, frozen=True, eq=False, gc=False):
    """A document that is asked for by its id, which gives it a fixed score."""

    ids: OneOf
    score: float


class Best(Struct, frozen=True, eq=False, gc=False):
    """Any of some terms, scored as the best one that a document holds."""

    terms: tuple[Term, ...]


class Completed(Struct, frozen=True, eq=False, gc=False):
    """A prefix with many completions, of which only the common ones score."""

    prefix: Prefix
    common: Best


class Words(Struct, frozen=True, eq=False, gc=False):
    """The usual query: from two to `MOST_WORDS` required terms, rarest first."""

    terms: list[Term]


class Every(Struct, frozen=True, eq=False, gc=False):
    """Scores are added up in the order of `required`."""

    required: "tuple[Plan, ...]"
    excluded: tuple[Node, ...] = ()


class Either(Struct, frozen=True, eq=False, gc=False):
    options: "tuple[Plan, ...]"


Plan = Node | Term | Adjacent | Named | Best | Completed | Words | Every | Either


def leaves(plan: Plan) -> Iterator[Plan]:
    match plan:
        case Words(parts) | Best(parts) | Completed(_, Best(parts)):
            yield from parts
        case Every(parts, excluded):
            for part in (*parts, *excluded):
                yield from leaves(part)
        case Either(options):
            for option in options:
                yield from leaves(option)
        case _:
            yield plan


def is_exact(plan: Plan) -> bool:
    return all(leaf.weight.exact for leaf in leaves(plan) if isinstance(leaf, Term | Adjacent))
