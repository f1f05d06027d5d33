"""Turns a request into a plan: what its text and filters match, and how the matches are ranked.

A *plan* is a query tree whose parts carry their BM25 weights, ready for either tier to search.
*Full matches* satisfy the whole query, and *near matches* hold only some of its words. A *search
box* request is one with `relax`, which adds near matches and bonus scores, or with `prefix`, which
takes the last word to be unfinished.
"""

from functools import partial
from typing import Any

from msgspec import Struct

from engine.analysis.analyzer import WRITTEN
from engine.analysis.titles import plural_key, title_key
from engine.caching import MB, Cache, Memo
from engine.documents.fields import Fields
from engine.queries.filters import condition
from engine.queries.parser import Parsed, Parser
from engine.queries.request import Request
from engine.queries.tree import EVERYTHING, NOTHING, And, Node
from engine.queries.wording import Word
from engine.tiers.lexicon import Lexicon
from engine.tiers.near_query import NearQuery
from engine.tiers.plan import AllOf, ConstScore, Plan, TitleFirst, WholeWordFirst, WithBonuses
from engine.tiers.scoring import Scorer, Scoring
from engine.tiers.segments import is_start
from engine.tiers.weigher import Weigher


class Prepared(Struct, eq=False, gc=False):
    """A request's text, parsed and planned. The request's `filters` are no part of it."""

    query: And
    plan: Plan
    """The full matches, with their ranking."""
    parsed: Parsed | None = None
    """The parser's output. It is kept only with `relax` or `prefix`."""
    scoring: Scoring | None = None
    """The words' scores and bonuses. It is set only with `relax`, if a full match is possible."""
    near: NearQuery | None = None
    """Worked out when near matches are first needed."""
    route: tuple[object, Any] = None, None
    """The router's cached verdict, after a tag by which the router tells that it is still valid."""


class Planner:
    """Parses and plans the requests of one snapshot."""

    def __init__(self, fields: Fields, lexicon: Lexicon) -> None:
        self.fields, self.lexicon, self.parser = fields, lexicon, Parser(fields)
        self._weigher = Weigher(lexicon, has_starts=fields.layout >= 3)
        self._scorer = Scorer(fields, self._weigher)
        self.plan = self._weigher.plan
        self._has_plurals = fields.layout >= 4 and bool(fields.language)
        self._prepared: Cache[object, Prepared] = Cache(5 * MB)
        self._conditions = Memo(partial(condition, fields), MB // 2, lambda k, _: 16 * len(str(k)))

    def prepare(self, request: Request) -> Prepared:
        """Return a request's text parsed and planned. It is kept, so asking again is cheap."""
        text, is_search_box = request.query, request.prefix or request.relax > 0
        is_usual = request.syntax and not is_search_box
        key = text if is_usual else (text, request.syntax, request.prefix, request.relax > 0)
        if (prepared := self._prepared.get(key)) is None:
            if is_search_box:
                prepared = self._prepare_search_box(request)
            elif (terms := self.parser.words(text)) is not None:
                prepared = self._prepare_plain(And(tuple(dict.fromkeys(terms))), text)
            else:
                parsed = self.parser.read(text, request.syntax)
                prepared = self._prepare_plain(parsed.query, parsed.text)
            size = 1200 + 150 * len(text) if is_search_box else 500 + 30 * len(text)
            self._prepared.keep(key, prepared, size)
        return prepared

    def whole_query(self, request: Request) -> And:
        """Return the parsed text with the filters."""
        query = self.prepare(request).query
        if not request.filters:
            return query
        required = () if query.required == (EVERYTHING,) else query.required
        return And(required + self.conditions(request.filters), query.excluded)

    def whole_plan(self, request: Request) -> Plan:
        """Return the plan of the full matches that pass the filters."""
        prepared = self.prepare(request)
        if not request.filters:
            return prepared.plan
        if prepared.query.required in ((), (EVERYTHING,)):
            return self.plan(self.whole_query(request))
        return narrowed(prepared.plan, self.conditions(request.filters))

    def near_query(self, request: Request) -> NearQuery:
        """Return what near matches must hold, and how they score. The request has `relax`."""
        prepared = self.prepare(request)
        if prepared.near is None:
            assert prepared.parsed
            scoring = prepared.scoring or self._scorer.scoring(prepared.parsed)
            prepared.near = NearQuery(prepared.parsed, scoring, self._weigher, self.fields)
        return prepared.near

    def conditions(self, filters: dict[str, list[object]]) -> tuple[Node, ...]:
        """Return the condition of each checked filter. They are kept, so asking again is cheap."""
        return tuple([self._conditions[name, *plain] for name, plain in filters.items()])

    def _prepare_plain(self, query: And, text: str) -> Prepared:
        """Plan a query for plain BM25 ranking, with documents whose title is `text` first."""
        return Prepared(query, self._title_first(self.plan(query), text))

    def _prepare_search_box(self, request: Request) -> Prepared:
        """Parse and plan a request that has `relax` or `prefix`.

        If the last word is unfinished, documents that hold it as a whole word rank above the rest.
        """
        parsed = self.parser.read(request.query, request.syntax, request.prefix)
        query, words = parsed.query, parsed.words
        if (plan := self.plan(query)) is NOTHING:
            return Prepared(query, plan, parsed)
        scoring = self._scorer.scoring(parsed) if request.relax else None
        plan = self._with_scoring(plan, query, scoring)
        if words and words[-1].finished and not self._is_only_a_stem(words[-1]):
            query = self._finished_query(request, parsed)
            if (whole := self.plan(query)) is not NOTHING:
                whole = self._title_first(self._with_scoring(whole, query, scoring), parsed.text)
                return Prepared(parsed.query, WholeWordFirst(plan, whole), parsed, scoring)
        return Prepared(parsed.query, self._title_first(plan, parsed.text), parsed, scoring)

    def _is_only_a_stem(self, word: Word) -> bool:
        """Return whether documents have a word only as the stem of others: `isl` of Isles."""
        start, lexicon, stem = word.typed.lower(), self.lexicon, self.fields.analyzer.stem
        if word.finished != start or is_start(start) or not self.fields.language:
            return False
        forms = [term for term, _ in lexicon.commonest_completions[start] if term[-1] == WRITTEN]
        holders = sum(lexicon[form].count for form in forms if stem(form[:-1]) == start)
        return holders >= lexicon[start].count

    def _finished_query(self, request: Request, parsed: Parsed) -> And:
        """Return the query as it would be if its last word ended where the text does."""
        last, query = parsed.words[-1], parsed.query
        if not last.finished or last.node not in query.required:
            return self.parser.parse(request.query, request.syntax)
        parts = (last.finished if part == last.node else part for part in query.required)
        return And(tuple(dict.fromkeys(parts)), query.excluded)

    def _with_scoring(self, plan: Plan, query: And, scoring: Scoring | None) -> Plan:
        """Return the plan with the search box's scoring, if there is one.

        That adds the bonuses. Stop words then score nothing, and a repeated word counts each time.
        """
        if scoring is None:
            return plan
        changed = {
            word.node: scoring.scored.get(word) or ConstScore(word.plan, 0.0)
            for word in scoring.words
            if scoring.scored.get(word) is not word.plan
        }
        if changed:
            parts = tuple(changed.get(part) or self.plan(part) for part in query.required)
            plan = AllOf(parts, query.excluded)
        bonuses = *scoring.bonuses, *scoring.for_full_matches
        return WithBonuses(plan, bonuses, len(query.required)) if bonuses else plan

    def _title_first(self, plan: Plan, text: str) -> Plan:
        """Return the plan, changed so that documents whose title is `text` rank first."""
        if not (self.fields.title and text) or plan is NOTHING:
            return plan
        if self._has_plurals:
            return TitleFirst(plan, (title_key(text), plural_key(text, self.fields.analyzer)))
        return TitleFirst(plan, (title_key(text),))


def narrowed(plan: Plan, required: tuple[Plan, ...], excluded: tuple[Plan, ...] = ()) -> Plan:
    """Return the matches of a plan that meet some more conditions, with the same scores."""
    if plan is NOTHING or not (required or excluded):
        return plan
    if type(plan) is WholeWordFirst:  # keep it outermost, where a shard has a fast path for it
        parts = (narrowed(part, required, excluded) for part in (plan.begun, plan.finished))
        return WholeWordFirst(*parts)
    return AllOf((plan, *required), excluded)
