"""From a request to a plan: what its text and filters match, and which matches are favoured."""

from itertools import pairwise

from msgspec import Struct, structs

from engine.analysis.titles import title_key
from engine.caching import CACHED_QUERIES, remember
from engine.documents.fields import Fields
from engine.queries.filters import condition
from engine.queries.parser import Parsed, Parser
from engine.queries.request import Request
from engine.queries.tree import EVERYTHING, NOTHING, And, Node, Or, Phrase
from engine.queries.wording import Word
from engine.tiers import bm25
from engine.tiers.lexicon import Lexicon
from engine.tiers.plan import Favoured, Fixed, Plan, Titled, Typing
from engine.tiers.weigher import Weigher

_LONGEST_KEPT = 200
_SIDE_BY_SIDE = 0.3 / bm25.K1_PLUS_1
"""What two neighbours earn, as a share of their mean weight: 0.3 of their mean idf."""
_MOST_PAIRS = 5
"""Of a sentence, only the rarest pairs count. The others cost much and say little."""


class Prepared(Struct, eq=False, gc=False):
    """A request's text, without its filters."""

    query: And
    plan: Plan
    parsed: Parsed | None = None
    pairs: tuple[Fixed, ...] = ()
    """With `relax`, what near matches need as well."""
    is_kept: bool = False


class Planner:
    def __init__(self, fields: Fields, lexicon: Lexicon) -> None:
        self.fields, self.lexicon, self.parser = fields, lexicon, Parser(fields)
        self.plan = Weigher(lexicon, has_starts=fields.layout >= 3).plan
        self._has_titles = bool(fields.title)
        self._prepared: dict[object, Prepared] = {}

    def prepare(self, request: Request) -> Prepared:
        """A short text's is kept, so the router and each tier may ask for it."""
        text, is_ranked = request.query, request.prefix or request.relax
        is_usual = request.syntax and not is_ranked
        key = text if is_usual else (text, request.syntax, request.prefix, not request.relax)
        if (prepared := self._prepared.get(key)) is None:
            if is_ranked or (terms := self.parser.words(text)) is None:
                prepared = self._ranked(structs.replace(request, filters=None))
            else:
                query = And(tuple(dict.fromkeys(terms)))
                prepared = Prepared(query, self._titled(self.plan(query), text))
            if len(text) <= _LONGEST_KEPT:
                prepared.is_kept = True
                remember(self._prepared, key, prepared, CACHED_QUERIES)
        return prepared

    def whole_query(self, request: Request) -> And:
        """The parsed text with the filters."""
        return _narrowed(self.prepare(request).query, self._conditions(request))

    def read(self, request: Request) -> Parsed:
        """Parse anew, with the filters."""
        parsed = self.parser.read(request.query, request.syntax, request.prefix)
        if request.filters:
            parsed.query = _narrowed(parsed.query, self._conditions(request))
        return parsed

    def whole_plan(self, request: Request) -> Plan:
        if request.filters:
            return self._ranked(request).plan
        return self.prepare(request).plan

    def pieces(self, node: Node) -> tuple[str, ...]:
        """A word's terms as they stand among a document's, in its first spelling."""
        match node:
            case str():
                return (node,) if node.isalpha() else self.fields.analyzer.halves(node) or (node,)
            case Phrase(terms):
                return terms
            case Or(options):
                return self.pieces(options[0])
            case _:
                return ()

    def _ranked(self, request: Request) -> Prepared:
        parsed = self.read(request)
        pairs = self._pairs(parsed.words) if request.relax else ()
        plan = _favoured(self.plan(parsed.query), pairs)
        if plan is NOTHING or not (parsed.words and parsed.words[-1].finished):
            plan = self._titled(plan, parsed.text)
        else:
            whole = self.plan(self.read(structs.replace(request, prefix=False)).query)
            if whole is not NOTHING:
                plan = Typing(plan, self._titled(_favoured(whole, pairs), parsed.text))
        return Prepared(parsed.query, plan, parsed if request.relax else None, pairs)

    def _pairs(self, words: list[Word]) -> tuple[Fixed, ...]:
        """A score for each two words that a document has side by side, as they were typed."""
        lexicon, found = self.lexicon, {}
        for one, two in pairwise([self.pieces(word.finished or word.node) for word in words]):
            if one and two and (left := lexicon[one[-1]]).count and lexicon[two[0]].count:
                found[one[-1], two[0]] = left.weight.value, lexicon[two[0]].weight.value
        best = sorted(found, key=lambda pair: -min(found[pair]))[:_MOST_PAIRS]
        return tuple([Fixed(Phrase(pair), sum(found[pair]) / 2 * _SIDE_BY_SIDE) for pair in best])

    def _titled(self, plan: Plan, text: str) -> Plan:
        if self._has_titles and plan is not NOTHING and text:
            return Titled(plan, title_key(text))
        return plan

    def _conditions(self, request: Request) -> tuple[Node, ...]:
        filters = (request.filters or {}).items()
        return tuple(condition(name, plain, self.fields) for name, plain in filters)


def _narrowed(query: And, conditions: tuple[Node, ...]) -> And:
    if not conditions:
        return query
    required = () if query.required == (EVERYTHING,) else query.required
    return And(required + conditions, query.excluded)


def _favoured(plan: Plan, pairs: tuple[Fixed, ...]) -> Plan:
    return Favoured(plan, pairs) if pairs and plan is not NOTHING else plan
