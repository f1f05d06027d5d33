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
    leaves,
    lift,
)
from engine.tiers.segments import STARTS, TEXT, TITLE

_MUST, _SHOULD, _MUST_NOT = Occur.Must, Occur.Should, Occur.MustNot
_term, _boosted, _boolean = Query.term_query, Query.boost_query, Query.boolean_query
# A set of terms is first compiled to an automaton, which costs as much as this many lookups.
_FEW_VALUES = 50
_SMALL = (Term, Adjacent, Phrase, Prefix, Initials)
_MOST_HELD = 250_000  # terms, in all the queries kept


class Compiler(dict[Plan, Query]):
    """Look a plan up to get its query. It is kept, unless it has a filter or an exclusion."""

    def __init__(self, schema: Schema, searcher: Searcher, number: int, ballast: bool) -> None:
        self._schema, self._searcher, self._shard_number = schema, searcher, number
        self._one_segment, self._has_ballast = searcher.num_segments == 1, ballast
        self._held = 0

    def __missing__(self, plan: Plan) -> Query:
        if type(plan) is Term:
            query = _term(self._schema, TEXT, plan.text, "freq")
            if (boost := plan.weight.boosts[self._shard_number]) != 1:
                query = _boosted(query, boost)
            self._held += 1
        elif type(plan) is Words:
            query = self._words(plan.terms)
            self._held += len(plan.terms)
        elif type(plan) is Titled:
            query = self[plan.plan]
            if self._searcher.doc_freq(TITLE, plan.key):  # as it is for few queries
                title = Fixed(OneOf(TITLE, (plan.key,)), lift(plan.plan))
                query = _boolean([(_MUST, query), (_SHOULD, self[title])])
            if plan.plan not in self:
                return query
            self._held += 1
        else:
            query, parts = self._compile(plan), list(leaves(plan))
            if not all(type(part) in _SMALL for part in parts):
                return query
            self._held += len(parts)
        if self._held > _MOST_HELD:
            self.clear()
            self._held = 0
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
            case And(required, excluded) | Every(required, excluded):
                query = _in_pairs(_MUST, [self[each] for each in required])
                without = [(_MUST_NOT, self[each]) for each in excluded]
                return _boolean([(_MUST, query), *without]) if without else query
            case Or(options) | Either(options):
                return _in_pairs(_SHOULD, [self[each] for each in options])
            case str():
                return _term(schema, TEXT, plan, "basic")
            case Phrase(terms):
                return Query.phrase_query(schema, TEXT, list(terms))
            case Adjacent(terms, weight):
                return _boosted(self[Phrase(terms)], weight.boosts[self._shard_number])
            case Fixed(inner, score):
                return Query.const_score_query(self[inner], score)
            case Best(options):
                number = self._shard_number
                held = [self[o] for o in options if type(o) is not Term or o.frequencies[number]]
                return held[0] if len(held) == 1 else Query.disjunction_max_query(held)
            case Favoured(first, extras):
                query = self[first]
                for extra in extras:
                    query = _boolean([(_MUST, query), (_SHOULD, self[extra])])
                return query
            case Typing(begun, finished):
                lifted = Favoured(finished, (Fixed(finished, lift(begun)),))
                return self[Best((begun, lifted))]
            case Completed(prefix, common):
                return _boolean([(_MUST, self[prefix]), (_SHOULD, self[common])])
            case Prefix(start):
                query = Query.fuzzy_term_query(schema, TEXT, start, distance=0, prefix=True)
            case Initials(start):
                return Query.const_score_query(_term(schema, STARTS, start, "basic"), 1.0)
            case Valued(column):
                query = Query.exists_query(column)
            case Range(column, low, high) if plan == EVERYTHING:
                query = Query.all_query()
                if self._has_ballast:
                    query = Query.range_query(schema, column, FieldType.Unsigned, low, high)
            case OneOf(column, values) if len(values) <= _FEW_VALUES:
                query = _boolean([(_SHOULD, _term(schema, column, v, "basic")) for v in values])
            case OneOf(column, values):
                query = Query.term_set_query(schema, column, values)
            case Range(column, low, high) if low <= high:
                query = Query.range_query(schema, column, FieldType.Float, low, high)
            case _:
                query = Query.empty_query()
        return Query.const_score_query(query, 0.0)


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
