"""From a request to a plan: what its text and filters match, and which matches are favoured."""

from itertools import pairwise

from msgspec import Struct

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
from engine.tiers.segments import LONGEST_START
from engine.tiers.weigher import Weigher

_LONGEST_KEPT = 200
_SIDE_BY_SIDE = 0.15 / bm25.K1_PLUS_1
"""What two neighbours earn, as a share of their mean weight: 0.15 of their mean idf."""
_MOST_PAIRS = 32


class Prepared(Struct, frozen=True, eq=False, gc=False):
    """A request's text, without its filters."""

    query: And
    plan: Plan


class Planner:
    def __init__(self, fields: Fields, lexicon: Lexicon) -> None:
        self.fields, self.lexicon, self.parser = fields, lexicon, Parser(fields)
        self.plan = Weigher(lexicon, LONGEST_START if fields.layout >= 3 else 0).plan
        self._has_titles = bool(fields.title)
        self._prepared: dict[tuple[object, ...], Prepared] = {}

    def prepare(self, request: Request) -> Prepared:
        """A short text's is kept, so the router and each tier may ask for it."""
        text = request.query
        key = text, request.syntax, request.prefix, not request.relax
        if (prepared := self._prepared.get(key)) is None:
            if request.prefix or request.relax or (terms := self.parser.words(text)) is None:
                prepared = self._ranked(request, ())
            else:
                query = And(tuple(dict.fromkeys(terms)))
                prepared = Prepared(query, self._titled(self.plan(query), text))
            if len(text) <= _LONGEST_KEPT:
                remember(self._prepared, key, prepared, CACHED_QUERIES)
        return prepared

    def whole_query(self, request: Request) -> And:
        """The parsed text with the filters."""
        return _narrowed(self.prepare(request).query, self._conditions(request))

    def read(self, request: Request) -> Parsed:
        """Parse anew, with the filters."""
        parsed = self.parser.read(request.query, request.syntax, request.prefix)
        parsed.query = _narrowed(parsed.query, self._conditions(request))
        return parsed

    def whole_plan(self, request: Request) -> Plan:
        if request.filters:
            return self._ranked(request, self._conditions(request)).plan
        return self.prepare(request).plan

    def pairs(self, words: list[Word]) -> list[Fixed]:
        """A score for each two words that a document has side by side, as they were typed."""
        lexicon, found = self.lexicon, {}
        for one, two in pairwise(self._pieces(w.finished or w.node) for w in words[:_MOST_PAIRS]):
            if one and two and (left := lexicon[one[-1]]).count and lexicon[two[0]].count:
                mean = (left.weight.value + lexicon[two[0]].weight.value) / 2
                found[Phrase((one[-1], two[0]))] = mean * _SIDE_BY_SIDE
        return [Fixed(*each) for each in found.items()]

    def _ranked(self, request: Request, conditions: tuple[Node, ...]) -> Prepared:
        parsed = self.parser.read(request.query, request.syntax, request.prefix)
        query = _narrowed(parsed.query, conditions)
        if (plan := self.plan(query)) is NOTHING:
            return Prepared(query, plan)
        pairs = tuple(self.pairs(parsed.words)) if request.relax else ()
        plan = Favoured(plan, pairs) if pairs else plan
        if not (parsed.words and parsed.words[-1].finished):
            return Prepared(query, self._titled(plan, parsed.text))
        whole = self.plan(_narrowed(self.parser.parse(request.query, request.syntax), conditions))
        if whole is NOTHING:
            return Prepared(query, plan)
        whole = Favoured(whole, pairs) if pairs else whole
        return Prepared(query, Typing(plan, self._titled(whole, parsed.text)))

    def _titled(self, plan: Plan, text: str) -> Plan:
        if self._has_titles and plan is not NOTHING and text:
            return Titled(plan, title_key(text))
        return plan

    def _conditions(self, request: Request) -> tuple[Node, ...]:
        filters = (request.filters or {}).items()
        return tuple(condition(name, plain, self.fields) for name, plain in filters)

    def _pieces(self, node: Node) -> tuple[str, ...]:
        """A word's terms as they stand among a document's, in its first spelling."""
        match node:
            case str():
                return self.fields.analyzer.halves(node) or (node,)
            case Phrase(terms):
                return terms
            case Or(options):
                return self._pieces(options[0])
            case _:
                return ()


def _narrowed(query: And, conditions: tuple[Node, ...]) -> And:
    if not conditions:
        return query
    required = () if query.required == (EVERYTHING,) else query.required
    return And(required + conditions, query.excluded)
