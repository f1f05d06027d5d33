"""Plans the search for near matches: documents that hold some of a query's words, but not all.

A *plan* is a query whose parts carry their weights. *Loose* words are those outside quotes, filters
and exclusions, and a near match may lack them. The other required parts are *conditions*, which it
must still meet. A *bonus* is a constant that is added to the score.
"""

from itertools import accumulate, islice

from engine.analysis.small_words import small_word_test
from engine.documents.fields import Fields
from engine.queries.parser import Parsed
from engine.queries.tree import NOTHING, And, Node, Or, branches
from engine.tiers.plan import (
    AllOf,
    AnyOf,
    Bonus,
    Plan,
    Term,
    WithBonuses,
    WithOptional,
    max_matches,
    max_score,
)
from engine.tiers.scoring import MOST_WORDS, Scoring, WeighedWord, bonus
from engine.tiers.weigher import Weigher

WORD_HELD = 0.44
"""The bonus for each word that a document holds, as a share of the words' mean idf. Without it, one
rare word in a brief document would beat two."""
SHORT_QUERY = 3, 4
"""The numbers of words for which that bonus is given."""
PIECE = 0.5
"""The share of its weight for which a piece of a word such as `insulin-like` or `4ft` counts."""


class NearQuery:
    """A query with its loose words made optional. Quotes, filters and exclusions still hold.

    Its plans match the full matches too, which the caller leaves out.
    """

    def __init__(self, parsed: Parsed, scoring: Scoring, weigher: Weigher, fields: Fields) -> None:
        self.words, self.scored, self._weigher = scoring.words, scoring.scored, weigher
        self._unfiltered, self._loose = parsed.query, {word.node for word in parsed.words}
        """The query without the request's filters, and the nodes of its loose words."""
        self._own_conditions: list[Node] = []
        if parsed.quoted or not self._loose.issuperset(parsed.query.required):
            self._loose = {part for node in self._loose for part in _parts(node)}
            self._loose.difference_update(parsed.quoted)
            self._own_conditions = self._conditions(parsed.query)
        kept = self._own_conditions
        self.has_quotes = any(all(branches(part)) for part in kept)
        """Whether terms are required, so that a near match need hold none of the words."""
        self.is_possible = (
            (self.has_quotes or (len(self.words) > 1 and bool(self.scored)))
            and len(kept) < len(parsed.query.required)
            and NOTHING not in map(weigher.plan, kept)
        )
        """Whether the query can have near matches at all."""
        self.bonuses = scoring.bonuses + _bonuses_for_words_held(self.scored)
        self.pieces = self._piece_plans(fields)
        """Plans for the pieces of compound words. They add to a score, but make no match."""
        self._plans: dict[int | WeighedWord, Plan] = {}
        nodes = {word.node for word in self.words}
        self.is_of_two_words = len(nodes) == 2 and nodes == set(parsed.query.required)
        """Whether the text requires two words and no more, so that a near match holds just one."""
        self.commonest = max([0, *(w.plan.count for w in self.scored if type(w.plan) is Term)])
        """The most documents that any one-term word has. At least so many hold some word."""
        self.bounds = self._bounds() if self.is_possible else []
        """For each number of the rarest words: how many documents may hold one of them, and a
        score that no document exceeds if it lacks them all."""

    def conditions(self, query: And) -> list[Node]:
        """Return the required parts of this query, with any filters, that are not loose words."""
        return self._own_conditions if query is self._unfiltered else self._conditions(query)

    def plan(self, query: And, leading: int | None = None) -> Plan:
        """Return the plan for this query with any filters.

        A match must hold one of the `leading` rarest words, or else any word. The scores are
        added up in the same order either way.
        """
        leading = leading or len(self.scored)
        if leading not in self._plans:
            plan, *others = (list(self.scored.values()) or [NOTHING]) + self.pieces
            for at, other in enumerate(others, 1):
                plan = AnyOf((plan, other)) if at < leading else WithOptional(plan, (other,))
            self._plans[leading] = WithBonuses(plan, tuple(self.bonuses), 1 + len(others))
        return self._with_conditions(self._plans[leading], query)

    def plan_of_word(self, query: And, word: WeighedWord) -> Plan:
        """Return the plan for the matches that hold one word, scored as if they held no other."""
        if word not in self._plans:
            plan = self.scored[word]
            for piece in self.pieces:
                plan = WithOptional(plan, (piece,))
            bonuses = tuple(each for each in self.bonuses if {word.node}.issuperset(each.needs))
            self._plans[word] = WithBonuses(plan, bonuses, 1 + len(self.pieces))
        return self._with_conditions(self._plans[word], query)

    def _with_conditions(self, words: Plan, query: And) -> Plan:
        """Return the plan `words`, narrowed by the query's quotes, filters and exclusions."""
        conditions = tuple(map(self._weigher.plan, self.conditions(query)))
        if self.has_quotes:
            return WithOptional(AllOf(conditions, query.excluded), (words,))
        if conditions or query.excluded:
            return AllOf((words, *conditions), query.excluded)
        return words

    def _conditions(self, query: And) -> list[Node]:
        return [part for part in query.required if not _is_made_of(part, self._loose)]

    def _bounds(self) -> list[tuple[float, float]]:
        """Work out `bounds`, by taking from the best possible score what each word can earn."""
        ranks = {word.node: rank for rank, word in enumerate(self.scored)}
        # What a document loses by lacking each word. A bonus goes with the rarest that it needs.
        lost = list(map(max_score, self.scored.values()))
        score = sum(lost) + sum(map(max_score, self.pieces))
        for each in self.bonuses:
            score += each.score
            if each.needs:
                lost[min(map(ranks.__getitem__, each.needs))] += each.score
        counts = accumulate(map(max_matches, self.scored.values()))
        return [(count, score - gone) for count, gone in zip(counts, accumulate(lost), strict=True)]

    def _piece_plans(self, fields: Fields) -> list[Plan]:
        """Return a plan for each piece of a compound word, except stop words and query words."""
        pieces = [piece for word in self.words if word.pieces[1:] for piece in word.pieces]
        if not pieces:
            return []
        whole, is_small = {word.node for word in self.words}, small_word_test(fields.language)
        wanted = (each for each in dict.fromkeys(pieces) if not (each in whole or is_small(each)))
        plans = map(self._weigher.plan, islice(wanted, MOST_WORDS))
        return [self._weigher.scaled(plan, PIECE) for plan in plans if plan is not NOTHING]


def _bonuses_for_words_held(scored: dict[WeighedWord, Plan]) -> list[Bonus]:
    if len(scored) not in SHORT_QUERY:
        return []
    score = WORD_HELD * sum(word.idf for word in scored) / len(scored)
    return [bonus(word.plan, score, (word.node,)) for word in scored]


def _parts(node: Node) -> tuple[Node, ...]:
    return node.required if isinstance(node, And) else (node,)


def _is_made_of(node: Node, words: set[Node]) -> bool:
    """Return whether a node is one of `words`, or only combines them with AND and OR."""
    match node:
        case _ if node in words:
            return True
        case Or(parts) | And(parts, ()):
            return all(_is_made_of(part, words) for part in parts)
        case _:
            return False
