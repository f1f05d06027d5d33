"""From a request to a plan: parse its text, and give each part its weight in the whole corpus."""

from bisect import insort
from operator import attrgetter

from msgspec import Struct

from engine.caching import CACHED_QUERIES, CACHED_TERMS, remember
from engine.documents.fields import ID, Fields
from engine.queries.filters import condition
from engine.queries.parser import Parser
from engine.queries.request import Request
from engine.queries.tree import NOTHING, And, Node, OneOf, Or, Phrase, Prefix
from engine.tiers.lexicon import Lexicon
from engine.tiers.plan import (
    MOST_WORDS,
    Adjacent,
    Best,
    Completed,
    Either,
    Every,
    Named,
    Plan,
    Words,
)

_SCORED_COMPLETIONS = 16
_LONGEST_KEPT = 200
_rarity = attrgetter("count", "text")


class Prepared(Struct, frozen=True, eq=False, gc=False):
    """A request's text, without its filters."""

    query: And
    plan: Plan


class Planner:
    def __init__(self, fields: Fields, lexicon: Lexicon) -> None:
        self.fields, self.lexicon, self.parser = fields, lexicon, Parser(fields)
        self._prepared: dict[tuple[object, ...], Prepared] = {}
        self._prefixes: dict[str, Plan] = {}

    def prepare(self, request: Request) -> Prepared:
        """A short text's is kept, so the router and each tier may ask for it."""
        key = request.query, request.syntax
        if (prepared := self._prepared.get(key)) is None:
            query = self.parser.parse(request.query, request.syntax)
            prepared = Prepared(query, self.plan(query))
            if len(request.query) <= _LONGEST_KEPT:
                remember(self._prepared, key, prepared, CACHED_QUERIES)
        return prepared

    def whole_query(self, request: Request) -> And:
        """The parsed text with the filters."""
        query = self.prepare(request).query
        filters = (request.filters or {}).items()
        conditions = tuple(condition(name, plain, self.fields) for name, plain in filters)
        return And(query.required + conditions, query.excluded)

    def whole_plan(self, request: Request) -> Plan:
        return (
            self.plan(self.whole_query(request)) if request.filters else self.prepare(request).plan
        )

    def plan(self, node: Node) -> Plan:
        """Give each scoring part its weight. Return NOTHING if a required term is absent."""
        if type(node) is not And:
            return self._part(node)
        terms, others = [], []
        for part in node.required:
            if type(part) is not str:
                others.append(self._part(part))
            elif (term := self.lexicon[part]).count:
                terms.append(term)
            else:
                return NOTHING
        if len(terms) > 1:
            terms.sort(key=_rarity)
            if not others and not node.excluded and len(terms) <= MOST_WORDS:
                return Words(terms)
        parts = *terms, *others
        if not parts or NOTHING in others:
            return NOTHING
        return parts[0] if len(parts) == 1 and not node.excluded else Every(parts, node.excluded)

    def _part(self, node: Node) -> Plan:
        match node:
            case str():
                return self.lexicon[node] if self.lexicon[node].count else NOTHING
            case And():
                return self.plan(node)
            case Or(options):
                plans = tuple(plan for plan in map(self._part, options) if plan is not NOTHING)
                return Either(plans) if len(plans) > 1 else plans[0] if plans else NOTHING
            case Phrase(words):
                return self._phrase(words)
            case Prefix(start):
                return self._prefixes.get(start) or self._prefix(start)
            case OneOf(column) if column == ID and self.lexicon.documents:
                return Named(node, self.lexicon.weight_at[1])  # more than any term can score
            case _:
                return node

    def _phrase(self, words: tuple[str, ...]) -> Plan:
        terms = [self.lexicon[word] for word in words]
        if not all(term.count for term in terms):
            return NOTHING
        return Adjacent(words, self.lexicon.phrase_weight(terms))

    def _prefix(self, start: str) -> Plan:
        """Score by the commonest completions. Stored frequencies bound live ones from above."""
        best: list[tuple[int, str]] = []
        living, whole = 0, True
        for word, bound in self.lexicon.completions(start, _SCORED_COMPLETIONS + 1):
            if len(best) == _SCORED_COMPLETIONS and (-bound, word) > best[-1]:
                whole = False
                break
            if count := self.lexicon[word].count:
                living += 1
                insort(best, (-count, word))
                del best[_SCORED_COMPLETIONS:]
        plan: Plan = NOTHING
        if best:
            common = Best(tuple(self.lexicon[word] for _, word in best))
            plan = common if whole and living == len(best) else Completed(Prefix(start), common)
        return remember(self._prefixes, start, plan, CACHED_TERMS)
