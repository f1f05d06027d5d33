"""From a query's tree to a plan: each part gets its weight in the whole corpus."""

from bisect import insort
from operator import attrgetter

from engine.caching import CACHED_TERMS, remember
from engine.documents.fields import ID
from engine.queries.tree import NOTHING, And, Node, OneOf, Or, Phrase, Prefix, Synonyms
from engine.tiers.lexicon import Lexicon
from engine.tiers.plan import (
    MOST_WORDS,
    Adjacent,
    Best,
    Completed,
    Either,
    Every,
    Fixed,
    Initials,
    Plan,
    Term,
    Words,
)
from engine.tiers.segments import is_start

_SCORED_COMPLETIONS = 16
_rarity = attrgetter("count", "text")


class Weigher:
    def __init__(self, lexicon: Lexicon, has_starts: bool) -> None:
        self._lexicon, self._has_starts = lexicon, has_starts
        self._prefixes: dict[str, Plan] = {}

    def plan(self, node: Node) -> Plan:
        """Return NOTHING if a required term is absent."""
        if type(node) is not And:
            return self._part(node)
        terms, rest = [], []
        for part in node.required:
            if type(part) is not str:
                rest.append(part)
            elif (term := self._lexicon[part]).count:
                terms.append(term)
            else:
                return NOTHING
        if len(terms) > 1:
            terms.sort(key=_rarity)
            if not rest and not node.excluded and len(terms) <= MOST_WORDS:
                return Words(terms)
        others = list(map(self._part, rest))
        parts = *terms, *others
        if not parts or NOTHING in others:
            return NOTHING
        return parts[0] if len(parts) == 1 and not node.excluded else Every(parts, node.excluded)

    def _part(self, node: Node) -> Plan:
        lexicon = self._lexicon
        match node:
            case str():
                return lexicon[node] if lexicon[node].count else NOTHING
            case And():
                return self.plan(node)
            case Or(options):
                plans = tuple(plan for plan in map(self._part, options) if plan is not NOTHING)
                if len(plans) < 2:
                    return plans[0] if plans else NOTHING
                return self._alike(plans) if type(node) is Synonyms else Either(plans)
            case Phrase(words):
                terms = [lexicon[word] for word in words]
                return lexicon.phrase(terms) if all(term.count for term in terms) else NOTHING
            case Prefix(start) if self._has_starts and is_start(start):
                return Initials(start)
            case Prefix(start):
                return self._prefixes.get(start) or self._prefix(start)
            case OneOf(column) if column == ID and lexicon.documents:
                return Fixed(node, lexicon.weight_at[1])  # more than any term can score
            case _:
                return node

    def _alike(self, plans: tuple[Plan, ...]) -> Best:
        """Synonyms weigh as the commonest does, or a rare one would outrank what was typed."""
        weighed = [plan for plan in plans if isinstance(plan, Term | Adjacent)]
        least = min((plan.weight.value for plan in weighed), default=0.0)
        others = [plan for plan in plans if plan not in weighed]
        return Best((*(self._lexicon.lightened(plan, least) for plan in weighed), *others))

    def _prefix(self, start: str) -> Plan:
        """Score by the commonest completions. Stored frequencies bound live ones from above."""
        best: list[tuple[int, str]] = []
        living, whole = 0, True
        for word, bound in self._lexicon.completions(start, _SCORED_COMPLETIONS + 1):
            if len(best) == _SCORED_COMPLETIONS and (-bound, word) > best[-1]:
                whole = False
                break
            if count := self._lexicon[word].count:
                living += 1
                insort(best, (-count, word))
                del best[_SCORED_COMPLETIONS:]
        plan: Plan = NOTHING
        if best:
            common = Best(tuple(self._lexicon[word] for _, word in best))
            plan = common if whole and living == len(best) else Completed(Prefix(start), common)
        return remember(self._prefixes, start, plan, CACHED_TERMS)
