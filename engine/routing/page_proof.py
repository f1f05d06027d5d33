"""Proves that no document outside Tier 1 could enter a page of near matches, or change its total.

Tier 1 is the small index, and a *near match* holds only some of a query's words. The router has
already shown that no outside document matches the whole query. One that holds some of the words
scores at most each word's best score outside Tier 1, plus every bonus that those words could earn.
The *residue*, a record of the outside documents that hold certain terms, rules out the sets of
words that no such document holds together.
"""

from functools import reduce

from pyroaring import BitMap

from engine.routing.outside import NO_HOLDER, Bound, Outside
from engine.tiers.near_query import NearQuery
from engine.tiers.plan import (
    AllOf,
    AllTerms,
    AnyOf,
    BestOf,
    Plan,
    Term,
    WeightedPhrase,
    WidePrefix,
    max_score,
)
from engine.tiers.scoring import WeighedWord

_MOST_WORDS_COMBINED = 8
"""More words have too many subsets to try, so the proof assumes that a document holds them all."""
_ROUNDING = 1.00001
"""Allows for Tantivy's 32-bit sums. A document that ties with the page's last is not ruled out."""


class PageProof:
    """The bounds on one query's near matches outside Tier 1."""

    def __init__(self, outside: Outside, query: NearQuery) -> None:
        self._outside, self._query = outside, query
        bounds = {word: self._bound(plan) for word, plan in query.scored.items()}
        self._words = {word: bound for word, bound in bounds.items() if bound is not NO_HOLDER}
        self.is_all_inside = not (self._words or query.has_quotes)
        """Whether every near match is in Tier 1."""

    def outside_count(self) -> tuple[int, bool]:
        """Return a lower bound on the number of outside near matches, and whether it is exact.

        It takes no account of filters and exclusions.
        """
        terms = [word.plan for word in self._words if type(word.plan) is Term]
        counts = [term.count - term.in_tier1 for term in terms]
        are_all_terms = len(terms) == len(self._words)
        if len(self._query.words) == 2:  # no outside document holds both
            return sum(counts), are_all_terms
        known = [holders for term in terms if (holders := self._outside[term.text].holders)]
        least = max([len(BitMap().union(*known)), *counts])
        return least, are_all_terms and len(terms) in (1, len(known))

    def none_reaches(self, score: float) -> bool:
        """Return whether every outside near match is sure to score less than `score`."""
        if self._query.has_quotes:
            return False
        score = score / _ROUNDING - sum(self._bound(piece).score for piece in self._query.pieces)
        words = sorted(self._words, key=lambda word: -self._words[word].score)
        if len(words) > _MOST_WORDS_COMBINED:
            return self._best_score(words) < score
        return not self._may_reach(score, [], words, None)

    def _may_reach(
        self, score: float, held: list[WeighedWord], rest: list[WeighedWord], left: BitMap | None
    ) -> bool:
        """Tell whether an outside document may reach `score` with `held` and some of `rest`.

        `left` has the documents that hold all of `held`, or is None if any may.
        """
        if len(held) == len(self._query.words) or self._best_score(held + rest) < score:
            return False
        if held and self._best_score(held) >= score:
            return True
        if not rest:
            return False
        word, *others = rest
        holders = _intersection(left, self._words[word].holders)
        if holders != NO_HOLDER.holders and self._may_reach(score, [*held, word], others, holders):
            return True
        return self._may_reach(score, held, others, left)

    def _best_score(self, held: list[WeighedWord]) -> float:
        """Return the most that an outside document with just these words can score."""
        nodes = {word.node for word in held}
        earned = [each.score for each in self._query.bonuses if nodes.issuperset(each.needs)]
        return sum([self._words[word].score for word in held] + earned)

    def _bound(self, plan: Plan) -> Bound:
        """Return the bound on a part of the query, from the bounds of its terms."""
        match plan:
            case Term(text, weight):
                term = self._outside[text]
                return term if term is NO_HOLDER else Bound(term.score * weight.value, term.holders)
            case WeightedPhrase(terms, weight):  # it occurs no more often than any of its terms
                parts = [self._outside[text] for text in terms]
                return _of_all(min(part.score for part in parts) * weight.value, parts)
            case AllTerms(required) | AllOf(required):
                parts = list(map(self._bound, required))
                return _of_all(sum(part.score for part in parts), parts)
            case AnyOf(options) | BestOf(options):
                parts = [part for part in map(self._bound, options) if part is not NO_HOLDER]
                scores = [part.score for part in parts]
                return _of_any(sum(scores) if type(plan) is AnyOf else max([0, *scores]), parts)
            case WidePrefix(_, common):
                return Bound(self._bound(common).score, None)
            case _:
                return Bound(max_score(plan), None)


def _of_all(score: float, parts: list[Bound]) -> Bound:
    """Return the bound, with this score, on the documents that hold all of some parts."""
    holders = reduce(_intersection, [part.holders for part in parts])
    return NO_HOLDER if holders == NO_HOLDER.holders else Bound(score, holders)


def _of_any(score: float, parts: list[Bound]) -> Bound:
    """Return the bound, with this score, on the documents that hold any of some parts."""
    known = [part.holders for part in parts if part.holders is not None]
    holders = BitMap().union(*known) if len(known) == len(parts) else None
    return Bound(score, holders) if parts else NO_HOLDER


def _intersection(one: BitMap | None, other: BitMap | None) -> BitMap | None:
    """Intersect two sets of documents, where None stands for all documents."""
    return other if one is None else one if other is None else one & other
