"""A query with its weights: what a tier is asked to score. Plans can be sent to another process.

Filters and exclusions score nothing, so they stay the nodes that the parser made.
"""

import math
from collections.abc import Iterable, Iterator

from msgspec import Struct

from engine.queries.tree import Node, Prefix

MOST_WORDS = 8
"""The most scores that are added up one after another. More are added up in halves."""


class Weight(Struct, frozen=True, gc=False):
    """A BM25 weight in the whole corpus. Tuples here have a place for each shard, by its number."""

    boosts: tuple[float, ...]
    """What brings each shard's own weight to the corpus's."""
    exact: bool
    """Whether every shard reaches that very weight, and not one a rounding away."""
    value: float
    """What the score approaches as a document repeats the term."""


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
    rarest: int
    """The count of its rarest term."""


class Fixed(Struct, frozen=True, eq=False, gc=False):
    """The same score for every match."""

    plan: "Plan"
    score: float


class Best(Struct, frozen=True, eq=False, gc=False):
    """Any of some options, scored as the best one that a document holds."""

    options: "tuple[Plan, ...]"


class Initials(Struct, frozen=True, gc=False):
    """A prefix so short that it is indexed as a term of its own. Every match scores 1."""

    start: str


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
    excluded: "tuple[Plan, ...]" = ()


class Either(Struct, frozen=True, eq=False, gc=False):
    options: "tuple[Plan, ...]"


class Favoured(Struct, frozen=True, eq=False, gc=False):
    """The matches of `plan`. Each extra that one holds adds its score, in this order."""

    plan: "Plan"
    extras: "tuple[Plan, ...]"


class Titled(Struct, frozen=True, eq=False, gc=False):
    """The matches of `plan`, led by those whose title has this key."""

    plan: "Plan"
    key: str


class Typing(Struct, frozen=True, eq=False, gc=False):
    """The matches of `begun`, led by those of `finished`, in which the last word is whole."""

    begun: "Plan"
    finished: "Plan"


class Valued(Struct, frozen=True, gc=False):
    """The documents that have a value in a column."""

    column: str


Plan = (
    Node | Term | Adjacent | Fixed | Best | Initials | Completed | Words | Every | Either
    | Favoured | Titled | Typing | Valued
)  # fmt: skip


def leaves(plan: Plan) -> Iterator[Plan]:
    parts: Iterable[Plan]
    match plan:
        case Words(parts) | Best(parts) | Completed(_, Best(parts)) | Either(parts):
            pass
        case Every(required, excluded):
            parts = *required, *excluded
        case Favoured(first, extras):
            parts = first, *extras
        case Typing(begun, finished):
            parts = begun, finished
        case Titled(inner) | Fixed(inner):
            parts = (inner,)
        case _:
            yield plan
            return
    for part in parts:
        yield from leaves(part)


def is_exact(plan: Plan) -> bool:
    return all(leaf.weight.exact for leaf in leaves(plan) if isinstance(leaf, Term | Adjacent))


def ceiling(plan: Plan) -> float:
    """No match scores more."""
    match plan:
        case Term() | Adjacent():
            return plan.weight.value
        case Fixed(_, score):
            return score
        case Initials():
            return 1.0
        case Words(parts) | Every(parts) | Either(parts):
            return sum(map(ceiling, parts))
        case Best(options) | Completed(_, Best(options)):
            return max(map(ceiling, options))
        case Favoured(first, extras):
            return ceiling(first) + sum(map(ceiling, extras))
        case _:
            return 0.0


def lift(plan: Plan) -> int:
    """What, added to any score, puts it above every match of `plan`."""
    return int(ceiling(plan)) + 1


def most_matches(plan: Plan) -> float:
    """A bound from the terms' counts, which is infinite if they do not tell."""
    match plan:
        case Term():
            return plan.count
        case Words(terms):
            return terms[0].count
        case Adjacent():
            return plan.rarest
        case Every(parts):
            return min(map(most_matches, parts))
        case Best(parts) | Either(parts):
            return sum(map(most_matches, parts))
        case Favoured(inner) | Titled(inner) | Fixed(inner) | Typing(inner):
            return most_matches(inner)
        case _:
            return math.inf
