"""Compiles plans to Tantivy's queries, in such a way that every shard adds up the same score.

A *plan* is a query tree whose parts carry their weights in the whole corpus, and a *shard* is one
Tantivy index. Scores must agree to the last bit, so queries are nested to fix the order in which
floats are added.
"""

from tantivy import FieldType, Occur, Query, Schema, Searcher

from engine.caching import MB, Cache
from engine.queries.tree import EVERYTHING, And, OneOf, Or, Phrase, Prefix, Range
from engine.tiers.plan import (
    LONGEST_SUM,
    AllOf,
    AllTerms,
    AnyOf,
    AtLeast,
    BestOf,
    Bonus,
    ConstScore,
    HasValue,
    InTitle,
    Plan,
    ShortPrefix,
    Term,
    TitleFirst,
    WeightedPhrase,
    WholeWordFirst,
    WidePrefix,
    WithBonuses,
    WithOptional,
    leaves,
    lift,
)
from engine.tiers.segments import ID, STARTS, TEXT, TITLE, TITLE_TERMS

_MUST, _SHOULD, _MUST_NOT = Occur.Must, Occur.Should, Occur.MustNot
_term, _boosted, _boolean = Query.term_query, Query.boost_query, Query.boolean_query
_constant, _EMPTY = Query.const_score_query, Query.empty_query()
# A set of terms is first compiled to an automaton, which costs as much as this many lookups.
_FEW_VALUES = 120
_LEAF_BYTES = 200
"""The estimated size of a compiled query, for each term in it."""


class Compiler(Cache[Plan, Query]):
    """Maps a plan to its query in one shard. Queries for words and keywords are cached."""

    def __init__(self, schema: Schema, searcher: Searcher, number: int, ballast: bool) -> None:
        """`number` is the shard's. `ballast` says if it has filler documents to leave out."""
        super().__init__(3 * MB)
        self._schema, self._searcher, self._shard_number = schema, searcher, number
        self._one_segment, self._has_ballast = searcher.num_segments == 1, ballast

    def __missing__(self, plan: Plan) -> Query:
        """Compile a plan. The usual kinds come first, since `match` is slow to tell them apart."""
        if type(plan) is Bonus:
            return self.keep(plan, self._bonus(plan), _LEAF_BYTES)
        if type(plan) is ConstScore:
            return _constant(self[plan.plan], plan.score)
        if isinstance(plan, WithOptional):
            clauses = [(_MUST, self[plan.plan])]
            for each in plan.optional:
                if (query := self[each]) is not _EMPTY:
                    clauses.append((_SHOULD, query))
            query = _boolean(clauses)
            if type(plan) is WithBonuses:
                self.keep(plan, query, _LEAF_BYTES * (plan.words + len(clauses)))
            return query
        if type(plan) is AnyOf:
            return _in_pairs(_SHOULD, list(map(self.__getitem__, plan.options)))
        if type(plan) is OneOf and len(plan.values) <= _FEW_VALUES:
            schema, column, values = self._schema, plan.column, plan.values
            any_ = [(_SHOULD, _term(schema, column, value, "basic")) for value in values]
            query = _constant(any_[0][1] if len(any_) == 1 else _boolean(any_), 0.0)
            size = _LEAF_BYTES * len(values) + 2 * sum(map(len, values))
            return query if column == ID else self.keep(plan, query, size)
        if type(plan) is Term:
            query = _term(self._schema, TEXT, plan.text, "freq")
            boost = plan.weight.boosts[self._shard_number]
            return self.keep(plan, query if boost == 1 else _boosted(query, boost), _LEAF_BYTES)
        if type(plan) is AllTerms:
            return self.keep(plan, self._all_terms(plan.terms), _LEAF_BYTES * len(plan.terms))
        if type(plan) is TitleFirst:
            return self._title_first(plan)
        query = self._compile_other(plan)
        if type(plan) in (BestOf, WidePrefix) or (type(plan) is AllOf and _is_of_words(plan)):
            self.keep(plan, query, _LEAF_BYTES * sum(1 for _ in leaves(plan)))
        return query

    def _bonus(self, bonus: Bonus) -> Query:
        """Compile a bonus. Return the empty query for a title term that this shard lacks."""
        plan = bonus.plan
        if type(plan) is Phrase:
            query = Query.phrase_query(self._schema, TEXT, list(plan.terms))
        elif type(plan) is not InTitle or plan.is_prefix:
            query = self[plan]
        elif self._searcher.doc_freq(TITLE_TERMS, plan.term):
            query = _term(self._schema, TITLE_TERMS, plan.term, "basic")
        else:  # most pairs of words are in no title
            return _EMPTY
        return _constant(query, bonus.score)

    def _title_first(self, plan: TitleFirst) -> Query:
        """Compile a plan so that a title with one of its keys scores above every other match."""
        query = self[plan.plan]
        for key in plan.keys:
            if self._searcher.doc_freq(TITLE, key):  # few queries are the title of a document
                title = _constant(_term(self._schema, TITLE, key, "basic"), lift(plan.plan))
                query = _boolean([(_MUST, query), (_SHOULD, title)])
        return self.keep(plan, query, _LEAF_BYTES) if plan.plan in self else query

    def _all_terms(self, terms: list[Term]) -> Query:
        """Compile a conjunction of two or more terms, whose scores are added in the order given."""
        one, two = terms[0], terms[1]
        clauses = [(_MUST, self[one]), (_MUST, self[two])]
        shard_number = self._shard_number
        for term in terms[2:]:
            # A segment adds the commonest of three terms last. If that is the third, one flat
            # conjunction gives the sum that two nested ones would, and is faster.
            if not (
                term is terms[2]
                and self._one_segment
                and one.frequencies[shard_number]
                < term.frequencies[shard_number]
                > two.frequencies[shard_number]
            ):
                clauses = [(_MUST, _boolean(clauses))]
            clauses.append((_MUST, self[term]))
        return _boolean(clauses)

    def _compile_other(self, plan: Plan) -> Query:
        """Compile the kinds of plan that `__missing__` has no fast path for."""
        schema = self._schema
        match plan:
            case Phrase(terms):
                return Query.phrase_query(schema, TEXT, list(terms))
            case str():
                return _term(schema, TEXT, plan, "basic")
            case AllOf(required, ()) if set(map(type, required[1:])) == {OneOf}:
                return _boolean([(_MUST, self[each]) for each in required])  # filters score 0
            case AllOf(required, excluded) | And(required, excluded):
                query = _in_pairs(_MUST, [self[each] for each in required])
                without = [(_MUST_NOT, self[each]) for each in excluded]
                return _boolean([(_MUST, query), *without]) if without else query
            case Or(options):
                return _in_pairs(_SHOULD, [self[each] for each in options])
            case InTitle(term, is_prefix=False):
                return _term(schema, TITLE_TERMS, term, "basic")
            case InTitle(start):
                return Query.fuzzy_term_query(schema, TITLE_TERMS, start, distance=0, prefix=True)
            case WeightedPhrase(terms, weight):
                return _boosted(self[Phrase(terms)], weight.boosts[self._shard_number])
            case ShortPrefix(start):
                return _constant(_term(schema, STARTS, start, "basic"), 1.0)
            case BestOf(options):
                number = self._shard_number
                held = [self[o] for o in options if type(o) is not Term or o.frequencies[number]]
                return held[0] if len(held) == 1 else Query.disjunction_max_query(held)
            case WholeWordFirst(begun, finished):
                lifted = WithOptional(finished, (ConstScore(finished, lift(begun)),))
                return Query.disjunction_max_query([self[begun], self[lifted]])
            case WidePrefix(prefix, common):
                return _boolean([(_MUST, self[prefix]), (_SHOULD, self[common])])
            case _:
                return _constant(self._condition(plan), 0.0)

    def _condition(self, plan: Plan) -> Query:
        """Compile a plan that selects documents without scoring them, such as a filter."""
        schema = self._schema
        match plan:
            case OneOf(column, values):
                return Query.term_set_query(schema, column, values)
            case Prefix(start):
                return Query.fuzzy_term_query(schema, TEXT, start, distance=0, prefix=True)
            case Range(column, low, high) if plan == EVERYTHING:
                if self._has_ballast:
                    return Query.range_query(schema, column, FieldType.Unsigned, low, high)
                return Query.all_query()
            case Range(column, low, high) if low <= high:
                return Query.range_query(schema, column, FieldType.Float, low, high)
            case HasValue(column):
                return Query.exists_query(column)
            case AtLeast(conditions, count):
                return _boolean([(_SHOULD, self[each]) for each in conditions], count)
            case _:
                return _EMPTY


def _is_of_words(plan: Plan) -> bool:
    """Return whether a plan has words alone, in any of their spellings, and no filter."""
    if type(plan) is AllOf:
        return not plan.excluded and all(map(_is_of_words, plan.required))
    if type(plan) is AnyOf:
        return all(map(_is_of_words, plan.options))
    return type(plan) in (Term, WeightedPhrase, BestOf, WidePrefix)


def _in_pairs(occur: Occur, queries: list[Query]) -> Query:
    """Combine queries two at a time.

    Tantivy adds up three or more scores in an order that depends on the segment, and float
    addition is not associative. A sum of two is the same in either order.
    """
    if len(queries) > LONGEST_SUM:
        half = len(queries) // 2
        queries = [_in_pairs(occur, queries[:half]), _in_pairs(occur, queries[half:])]
    elif not queries:
        return _EMPTY
    query = queries[0]
    for other in queries[1:]:
        query = _boolean([(occur, query), (occur, other)])
    return query
