"""Near matches: the best of the documents that hold some of a query's words, but not all."""

import math
from collections.abc import Iterator, Sequence
from itertools import islice

from engine.limits import NEAR_MATCHES
from engine.queries.request import Request
from engine.queries.tree import NOTHING, And, Node, Or, Phrase, branches
from engine.tiers.page import Page
from engine.tiers.plan import Either, Every, Favoured, Fixed, Plan, Term, ceiling, most_matches
from engine.tiers.planner import Planner
from engine.tiers.tantivy_tier import TantivyTier

_ENGLISH = (
    "a an and are as at be but by for from how if in into is it no not of on or such that the "
    "their then there these they this to was were what when where which who why will with"
)
_SMALL_WORDS = {"english": frozenset(_ENGLISH.split())}
"""They say nothing of what a document is about, so none is a near match for holding them."""
_MOST_WORDS = 64
"""Of a longer query, the rarest."""
_FLAGS = 24
"""Powers of two whose sums a 32-bit float holds exactly."""
_SHORT = 3, 4
_HELD, _PIECE = 0.2, 0.5
"""Shares of the words' mean weight, and of a piece's own."""
_HOPE = 0.8
"""The last score on a page is guessed to be this share of the best word's ceiling."""


class NearMatches:
    def __init__(self, corpus: TantivyTier, request: Request, query: And, full: int) -> None:
        """`query` has the filters, and `full` is the number of its matches."""
        self._corpus, planner = corpus, corpus.planner
        self._boost, self._full = corpus.boost(request), full
        prepared = planner.prepare(request)
        parsed = prepared.parsed or planner.read(request)
        words = {word.node: word for word in parsed.words if word.node not in query.excluded}
        plans = {node: planner.plan(node) for node in words}
        self._typed = [(word.typed, plans[node]) for node, word in words.items()]

        loose = {part for node in words for part in _parts(node)}.difference(parsed.quoted)
        kept = [part for part in query.required if not _is_made_of(part, loose)]
        self._kept = tuple(map(planner.plan, kept))
        self._kept_has_words = any(all(branches(part)) for part in kept)
        self._excluded = (*query.excluded, planner.plan(query)) if full else query.excluded

        small = _SMALL_WORDS.get(planner.fields.language or "", frozenset())
        telling = [
            n for n, word in words.items() if word.finished or word.typed.lower() not in small
        ]
        held = [plans[node] for node in telling or words if plans[node] is not NOTHING]
        self._scored = sorted(held, key=ceiling, reverse=True)[:_MOST_WORDS]
        self._extras = *_pieces(planner, list(words), small), *prepared.pairs, *_held(self._scored)
        self._exist = (
            (len(words) > 1 or self._kept_has_words)
            and len(kept) < len(query.required)
            and NOTHING not in self._kept
            and (self._scored or self._kept_has_words)
        )

    def best(self, wanted: int = NEAR_MATCHES) -> Page:
        """Tantivy scores every match of a disjunction, so common words are made optional.

        That is exact if a document with those alone could not have reached the page. The scores
        are added up in the same order either way.
        """
        if not self._exist:
            return Page(0, (), ())
        needed = len(self._scored)
        if not (self._boost or self._kept_has_words):
            needed = self._needed(_HOPE * ceiling(self._scored[0]))
        page = self._top(needed, wanted)
        if needed < len(self._scored):
            lowest = page.keys[-1] if page.keys else math.inf
            more = self._needed(lowest) if page.total >= NEAR_MATCHES else len(self._scored)
            page = self._top(more, wanted) if more > needed else page
        page.total = min(page.total, NEAR_MATCHES)
        return page

    def missing(self, ordinals: Sequence[int]) -> list[list[str]]:
        """The words that each document lacks. Each word that it holds sets one bit of a score."""
        lacking: list[list[str]] = [[] for _ in ordinals]
        among, words = self._corpus.among(ordinals), self._typed
        for start in range(0, len(words), _FLAGS):
            some = list(enumerate(words[start : start + _FLAGS]))
            flags = tuple(Fixed(plan, 2**at) for at, (_, plan) in some if plan is not NOTHING)
            held = self._corpus.scores(Favoured(among, flags), len(ordinals))
            for found, ordinal in zip(lacking, ordinals, strict=True):
                found += [typed for at, (typed, _) in some if not int(held[ordinal]) >> at & 1]
        return lacking

    def _needed(self, score: float) -> int:
        """How many of the best words a document must hold one of, to reach a score."""
        rest, count = [*self._scored, *self._extras], 0.0
        for needed, word in enumerate(self._scored, 1):
            count += most_matches(word)
            rest = [plan for plan in rest if not _takes(plan, word)]
            if count >= NEAR_MATCHES + self._full and sum(map(ceiling, rest)) * 1.0001 < score:
                return needed
        return len(self._scored)

    def _top(self, needed: int, wanted: int) -> Page:
        first, *others = self._scored[:needed] or [NOTHING]
        plan: Plan = first
        for other in others:
            plan = Either((plan, other))
        if self._kept_has_words:
            plan = Favoured(Every(self._kept, self._excluded), (plan,))
        elif self._kept or self._excluded:
            plan = Every((plan, *self._kept), self._excluded)
        plan = Favoured(plan, (*self._scored[needed:], *self._extras))
        return self._corpus.top(plan, wanted, self._boost)


def _takes(plan: Plan, word: Plan) -> bool:
    """Whether a plan gives nothing to a document that lacks a word."""
    inner = plan.plan if type(plan) is Fixed else plan
    return inner is word or (
        type(inner) is Phrase and type(word) is Term and word.text in inner.terms
    )


def _held(words: list[Plan]) -> list[Plan]:
    """In a short query each word counts, or one rare word in a brief document would beat two."""
    if len(words) not in _SHORT:
        return []
    score = _HELD * sum(map(ceiling, words)) / len(words)
    return [Fixed(word, score) for word in words]


def _pieces(planner: Planner, words: list[Node], small: frozenset[str]) -> Iterator[Plan]:
    """A document that lacks `insulin-like` or `4ft` earns something for a piece of it."""
    lexicon = planner.lexicon
    pieces = dict.fromkeys(p for each in map(planner.pieces, words) if each[1:] for p in each)
    for piece in islice((p for p in pieces if p not in words and p not in small), _MOST_WORDS):
        if (term := lexicon[piece]).count:
            yield lexicon.lightened(term, term.weight.value * _PIECE)


def _parts(node: Node) -> tuple[Node, ...]:
    return node.required if isinstance(node, And) else (node,)


def _is_made_of(node: Node, words: set[Node]) -> bool:
    match node:
        case _ if node in words:
            return True
        case Or(parts) | And(parts, ()):
            return all(_is_made_of(part, words) for part in parts)
        case _:
            return False
