"""Turns a query tree into a plan, by giving each part its BM25 weight in the whole corpus.

A *plan* is what a tier searches for. Its weights come from the `Lexicon`, and not from the index
that is searched, so every tier and shard gives a document the same score.
"""

from bisect import insort
from operator import attrgetter

from engine.caching import MB, Memo
from engine.documents.fields import ID
from engine.queries.tree import NOTHING, And, Node, OneOf, Or, Phrase, Prefix, Synonyms
from engine.tiers.lexicon import Lexicon
from engine.tiers.plan import (
    LONGEST_SUM,
    AllOf,
    AllTerms,
    AnyOf,
    BestOf,
    ConstScore,
    Plan,
    ShortPrefix,
    Term,
    WeightedPhrase,
    WidePrefix,
)
from engine.tiers.segments import is_start

_SCORED_COMPLETIONS = 16
"""A prefix is scored by this many of its commonest completions. The others only match."""
_PREFIX_BYTES = 1_000
_rarity = attrgetter("count", "text")


class Weigher:
    """Turns query trees into plans, with the weights of one snapshot."""

    def __init__(self, lexicon: Lexicon, has_starts: bool) -> None:
        """`has_starts` says whether the index has the shortest prefixes as terms of their own."""
        self.lexicon, self._has_starts = lexicon, has_starts
        self._prefixes = Memo(self._prefix, 2 * MB, lambda start, _: len(start) + _PREFIX_BYTES)

    def plan(self, node: Node) -> Plan:
        """Return the plan of a tree, or NOTHING if no document has one of its required terms."""
        if type(node) is not And:
            return self._part_plan(node)
        terms, rest = [], []
        for part in node.required:
            if type(part) is not str:
                rest.append(part)
            elif (term := self.lexicon[part]).count:
                terms.append(term)
            else:
                return NOTHING
        if len(terms) > 1:
            terms.sort(key=_rarity)
            if not rest and not node.excluded and len(terms) <= LONGEST_SUM:
                return AllTerms(terms)
        others = [p if type(p) is OneOf and p.column != ID else self._part_plan(p) for p in rest]
        parts = *terms, *others
        if not parts or NOTHING in others:
            return NOTHING
        return parts[0] if len(parts) == 1 and not node.excluded else AllOf(parts, node.excluded)

    def scaled(self, plan: Plan, factor: float) -> Plan:
        """Return the plan of a word with its weights multiplied by `factor`."""
        match plan:
            case Term() | WeightedPhrase():
                return self.lexicon.reweighed([plan], plan.weight.value * factor)[0]
            case AnyOf(options) | BestOf(options):
                return type(plan)(tuple(self.scaled(option, factor) for option in options))
            case _:
                return plan

    def _part_plan(self, node: Node) -> Plan:
        """Return the plan of any node. Filters score nothing, so they stay as they are."""
        lexicon = self.lexicon
        match node:
            case str():
                return lexicon[node] if lexicon[node].count else NOTHING
            case And():
                return self.plan(node)
            case Or(options):
                plans = tuple(plan for plan in map(self._part_plan, options) if plan is not NOTHING)
                if len(plans) < 2:
                    return plans[0] if plans else NOTHING
                return self._synonyms_plan(plans) if type(node) is Synonyms else AnyOf(plans)
            case Phrase(words):
                terms = [lexicon[word] for word in words]
                return lexicon.phrase(terms) if all(term.count for term in terms) else NOTHING
            case Prefix(start) if self._has_starts and is_start(start):
                return ShortPrefix(start)
            case Prefix(start):
                return self._prefixes[start]
            case OneOf(column) if column == ID and lexicon.documents:
                return ConstScore(node, lexicon.weight_at[1])  # more than any term can score
            case _:
                return node

    def _synonyms_plan(self, plans: tuple[Plan, ...]) -> BestOf:
        """Return a plan that scores the best of some synonyms, all with the commonest one's weight.

        With its own weight, a rare synonym would outrank the word that was typed.
        """
        weighed = [plan for plan in plans if isinstance(plan, Term | WeightedPhrase)]
        least = min((plan.weight.value for plan in weighed), default=0.0)
        others = [plan for plan in plans if plan not in weighed]
        return BestOf((*self.lexicon.reweighed(weighed, least), *others))

    def _prefix(self, start: str) -> Plan:
        """Return the plan of a prefix, scored by the completions that most live documents hold.

        They come in order of a count that includes deleted documents. That is an upper bound, so
        the loop can stop once no later completion can be among the best.
        """
        best: list[tuple[int, str]] = []
        living, whole = 0, True
        for word, bound in self.lexicon.commonest_completions[start]:
            if len(best) == _SCORED_COMPLETIONS and (-bound, word) > best[-1]:
                whole = False
                break
            if count := self.lexicon[word].count:
                living += 1
                insort(best, (-count, word))
                del best[_SCORED_COMPLETIONS:]
        if not best:
            return NOTHING
        common = BestOf(tuple(self.lexicon[word] for _, word in best))
        return common if whole and living == len(best) else WidePrefix(Prefix(start), common)
