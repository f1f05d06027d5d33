"""Plans and parsed queries to Tantivy's, such that every shard adds up the same score."""

from tantivy import FieldType, Occur, Query, Schema, Searcher

from engine.queries.tree import EVERYTHING, And, OneOf, Or, Phrase, Prefix, Range
from engine.tiers.plan import (
    MOST_WORDS,
    Adjacent,
    Best,
    Completed,
    Either,
    Every,
    Favoured,
    Fixed,
    Initials,
    Plan,
    Term,
    Titled,
    Typing,
    Valued,
    Words,
    lift,
)
from engine.tiers.segments import STARTS, TEXT, TITLE

_MUST, _SHOULD, _MUST_NOT = Occur.Must, Occur.Should, Occur.MustNot
_term, _boosted, _boolean = Query.term_query, Query.boost_query, Query.boolean_query
_fixed = Query.const_score_query
# A set of terms is first compiled to an automaton, which costs as much as this many lookups.
_FEW_VALUES = 50
_MOST_HELD = 100_000


class Compiler(dict[Plan, Query]):
    """Look a plan up to get its query. Those of terms, and of few words, are kept."""

    def __init__(self, schema: Schema, searcher: Searcher, number: int, ballast: bool) -> None:
        self._schema, self._searcher, self._shard_number = schema, searcher, number
        self._one_segment, self._has_ballast = searcher.num_segments == 1, ballast

    def __missing__(self, plan: Plan) -> Query:
        if type(plan) is Term:
            query = _term(self._schema, TEXT, plan.text, "freq")
            if (boost := plan.weight.boosts[self._shard_number]) != 1:
                query = _boosted(query, boost)
        elif type(plan) is Words:
            query = self._words(plan.terms)
        elif type(plan) is Titled:
            query = self[plan.plan]
            if self._searcher.doc_freq(TITLE, plan.key):  # as it is for few queries
                title = _fixed(_term(self._schema, TITLE, plan.key, "basic"), lift(plan.plan))
                query = _boolean([(_MUST, query), (_SHOULD, title)])
            if plan.plan not in self:
                return query
        elif _is_small(plan):
            query = self._compile(plan)
        else:
            return self._compile(plan)
        if len(self) >= _MOST_HELD:
            self.clear()
        self[plan] = query
        return query

    def _words(self, terms: list[Term]) -> Query:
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

    def _compile(self, plan: Plan) -> Query:
        schema = self._schema
        match plan:
            case Fixed(inner, score):
                return _fixed(self[inner], score)
            case Favoured(first, extras):
                query = self[first]
                for extra in extras:
                    query = _boolean([(_MUST, query), (_SHOULD, self[extra])])
                return query
            case Phrase(terms):
                return Query.phrase_query(schema, TEXT, list(terms))
            case Either(options) | Or(options):
                return _in_pairs(_SHOULD, [self[each] for each in options])
            case Every(required, excluded) | And(required, excluded):
                query = _in_pairs(_MUST, [self[each] for each in required])
                without = [(_MUST_NOT, self[each]) for each in excluded]
                return _boolean([(_MUST, query), *without]) if without else query
            case str():
                return _term(schema, TEXT, plan, "basic")
            case Adjacent(terms, weight):
                return _boosted(self[Phrase(terms)], weight.boosts[self._shard_number])
            case Initials(start):
                return _fixed(_term(schema, STARTS, start, "basic"), 1.0)
            case Best(options):
                number = self._shard_number
                held = [self[o] for o in options if type(o) is not Term or o.frequencies[number]]
                return held[0] if len(held) == 1 else Query.disjunction_max_query(held)
            case Typing(begun, finished):
                lifted = Favoured(finished, (Fixed(finished, lift(begun)),))
                return Query.disjunction_max_query([self[begun], self[lifted]])
            case Completed(prefix, common):
                return _boolean([(_MUST, self[prefix]), (_SHOULD, self[common])])
            case _:
                return _fixed(self._condition(plan), 0.0)

    def _condition(self, plan: Plan) -> Query:
        schema = self._schema
        match plan:
            case OneOf(column, values) if len(values) <= _FEW_VALUES:
                return _boolean([(_SHOULD, _term(schema, column, v, "basic")) for v in values])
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
            case Valued(column):
                return Query.exists_query(column)
            case _:
                return Query.empty_query()


def _is_small(plan: Plan) -> bool:
    """Whether it is a word, in any of its spellings, or a few such."""
    if type(plan) is Every:
        parts = plan.required
        return not plan.excluded and len(parts) <= MOST_WORDS and all(map(_is_small, parts))
    if type(plan) is Either:
        return len(plan.options) == 2 and all(type(o) in (Term, Adjacent) for o in plan.options)
    return type(plan) in (Term, Adjacent, Best, Completed)


def _in_pairs(occur: Occur, queries: list[Query]) -> Query:
    """Combine queries two at a time.

    Tantivy adds up three or more scores in an order that depends on the segment, and float
    addition is not associative. A sum of two is the same in either order.
    """
    if len(queries) > MOST_WORDS:
        half = len(queries) // 2
        queries = [_in_pairs(occur, queries[:half]), _in_pairs(occur, queries[half:])]
    elif not queries:
        return Query.empty_query()
    query = queries[0]
    for other in queries[1:]:
        query = _boolean([(occur, query), (occur, other)])
    return query
