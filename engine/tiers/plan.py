"""Defines plans: query trees whose parts carry their BM25 weights in the whole corpus.

A *shard* is one Tantivy index. Every shard that searches for a plan gives a document the same
score. Filters and exclusions score nothing, so they stay the nodes that the parser made. A plan can
be sent to another process.
"""

import math
from collections.abc import Iterable, Iterator

from msgspec import Struct

from engine.queries.tree import Node, Prefix

LONGEST_SUM = 8
"""The most scores that are added up one after another. More are added up in halves."""


class Weight(Struct, frozen=True, gc=False):
    """A BM25 weight in the whole corpus. Tuples here have a place for each shard, by its number."""

    boosts: tuple[float, ...]
    """The factor that brings each shard's own weight to the corpus's."""
    exact: bool
    """Whether every shard reaches that very weight, and not one a rounding away."""
    value: float
    """What the score approaches as a document repeats the term."""


class Term(Struct, frozen=True, eq=False, gc=False):
    """The documents that hold a term, scored by BM25."""

    text: str
    weight: Weight
    frequencies: tuple[int, ...]
    """The document frequency as each shard counts it, deleted documents included."""
    count: int
    """The live documents that hold it."""
    in_tier1: int
    """How many of those are in Tier 1."""


class WeightedPhrase(Struct, frozen=True, eq=False, gc=False):
    """The documents that hold some terms side by side, scored by BM25."""

    terms: tuple[str, ...]
    weight: Weight
    rarest: int
    """The count of its rarest term."""


class ConstScore(Struct, frozen=True, eq=False, gc=False):
    """The matches of `plan`, all with the same score."""

    plan: "Plan"
    score: float


class Bonus(ConstScore, frozen=True, eq=False, gc=False):
    """A constant score for where a query's words stand. It has no filters, so shards cache it."""

    needs: tuple[Node, ...]
    """The words that a document must hold to earn it."""


class BestOf(Struct, frozen=True, eq=False, gc=False):
    """The matches of any option, each scored by the best option that it holds."""

    options: "tuple[Plan, ...]"


class ShortPrefix(Struct, frozen=True, gc=False):
    """A prefix so short that it is indexed as a term of its own. Every match scores 1."""

    start: str


class WidePrefix(Struct, frozen=True, eq=False, gc=False):
    """A prefix with many completions, of which only the common ones score."""

    prefix: Prefix
    common: BestOf


class AllTerms(Struct, frozen=True, eq=False, gc=False):
    """The usual query: from two to `LONGEST_SUM` required terms, rarest first."""

    terms: list[Term]


class AllOf(Struct, frozen=True, eq=False, gc=False):
    """What matches every required plan and no excluded one. Scores are added up in order."""

    required: "tuple[Plan, ...]"
    excluded: "tuple[Plan, ...]" = ()


class AnyOf(Struct, frozen=True, eq=False, gc=False):
    """The matches of any option. The scores of those that one holds are added up in order."""

    options: "tuple[Plan, ...]"


class WithOptional(Struct, frozen=True, eq=False, gc=False):
    """The matches of `plan`. Each optional plan that one holds adds its score.

    Tantivy adds up the optional scores in any order. So if there are more than two, they must be
    constants whose sums need no rounding.
    """

    plan: "Plan"
    optional: "tuple[Plan, ...]"


class WithBonuses(WithOptional, frozen=True, eq=False, gc=False):
    """A query's words with their bonuses. It has no filters, so shards cache it."""

    words: int
    """The number of words, from which a cache estimates the size of the compiled query."""


class TitleFirst(Struct, frozen=True, eq=False, gc=False):
    """The matches of `plan`, led by those whose title has the most of these keys."""

    plan: "Plan"
    keys: tuple[str, ...]


class InTitle(Struct, frozen=True, eq=False, gc=False):
    """The documents that have one of the terms that `titles.title_terms` makes."""

    term: str
    is_prefix: bool = False


class WholeWordFirst(Struct, frozen=True, eq=False, gc=False):
    """The matches of `begun`, led by those of `finished`, in which the last word is whole."""

    begun: "Plan"
    finished: "Plan"


class HasValue(Struct, frozen=True, gc=False):
    """The documents that have a value in a column."""

    column: str


class AtLeast(Struct, frozen=True, gc=False):
    """The documents that meet at least `count` of some conditions. They score nothing."""

    conditions: tuple[Node, ...]
    count: int


Plan = (
    Node | Term | WeightedPhrase | ConstScore | BestOf | ShortPrefix | WidePrefix | AllTerms
    | AllOf | AnyOf | WithOptional | TitleFirst | InTitle | WholeWordFirst | HasValue | AtLeast
)  # fmt: skip


def leaves(plan: Plan) -> Iterator[Plan]:
    """Yield the parts of a plan that have no parts themselves."""
    parts: Iterable[Plan]
    match plan:
        case AllTerms(parts) | BestOf(parts) | WidePrefix(_, BestOf(parts)) | AnyOf(parts):
            pass
        case AllOf(required, excluded):
            parts = *required, *excluded
        case WithOptional(first, optional):
            parts = first, *optional
        case WholeWordFirst(begun, finished):
            parts = begun, finished
        case TitleFirst(inner) | ConstScore(inner):
            parts = (inner,)
        case _:
            yield plan
            return
    for part in parts:
        yield from leaves(part)


def is_exact(plan: Plan) -> bool:
    """Return whether all shards score a plan alike, to the last bit."""
    weighted = (leaf for leaf in leaves(plan) if isinstance(leaf, Term | WeightedPhrase))
    return all(leaf.weight.exact for leaf in weighted)


def max_score(plan: Plan) -> float:
    """Return a score that no match exceeds, before any `lift` for a title or a whole word."""
    if type(plan) is Term:  # as it mostly is, and `match` is slow
        return plan.weight.value
    match plan:
        case WeightedPhrase():
            return plan.weight.value
        case ConstScore(_, score):
            return score
        case ShortPrefix():
            return 1.0
        case AllTerms(parts) | AllOf(parts) | AnyOf(parts):
            return sum(map(max_score, parts))
        case BestOf(options) | WidePrefix(_, BestOf(options)):
            return max(map(max_score, options))
        case WithOptional(first, optional):
            return max_score(first) + sum(map(max_score, optional))
        case _:
            return 0.0


def lift(plan: Plan) -> int:
    """Return the number that, added to any score, puts it above every match of `plan`."""
    return int(max_score(plan)) + 1


def max_matches(plan: Plan) -> float:
    """Return a bound on the number of matches, which is infinite if the terms' counts give none."""
    match plan:
        case Term():
            return plan.count
        case AllTerms(terms):
            return terms[0].count
        case WeightedPhrase():
            return plan.rarest
        case AllOf(parts):
            return min(map(max_matches, parts))
        case BestOf(parts) | AnyOf(parts):
            return sum(map(max_matches, parts))
        case WithOptional(inner) | TitleFirst(inner) | ConstScore(inner) | WholeWordFirst(inner):
            return max_matches(inner)
        case _:
            return math.inf
