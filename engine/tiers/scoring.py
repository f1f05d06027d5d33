"""Works out how a query with `relax` is scored: BM25 for each word, plus bonuses.

A *bonus* is a constant that a document earns for a word in its title, for two words side by side,
or for a word in the form that was typed. Each is a share of the idf of its words, so it is the same
in both tiers. *Small words* are stop words, which do not score. A *plan* is a query whose parts
carry their weights. docs/relevance.md has the formula and a worked example.
"""

from collections import Counter
from itertools import groupby, pairwise, product
from operator import attrgetter

from msgspec import Struct

from engine.analysis.analyzer import WRITTEN
from engine.analysis.folding import unaccent
from engine.analysis.small_words import small_word_test
from engine.analysis.titles import pair_term
from engine.caching import MB, Memo
from engine.documents.fields import Fields
from engine.queries.parser import Parsed
from engine.queries.tree import NOTHING, Node, Or, Phrase, Prefix
from engine.queries.wording import Word
from engine.tiers.bm25 import K1_PLUS_1
from engine.tiers.plan import BestOf, Bonus, InTitle, Plan, Term, leaves, max_score
from engine.tiers.weigher import Weigher

# The size of each bonus, as a share of its word's idf, or of the mean idf of its pair of words.
WORD_IN_TITLE = 0.3
PAIR_IN_TITLE = 0.5
PAIR_IN_TEXT = 0.3
TYPED_FORM = 0.3
"""For a word in the form that was typed. It is divided by the square of the number of words."""
TYPED_DERIVATIVE = 1.0
"""The same for a form such as `ironing`, which is neither its own stem nor a plural in -s."""
MOST_TYPED_FORMS = 3
"""In a query of more words, the other words already tell what is meant."""
MOST_PAIRS = 5
"""Of a sentence, only the rarest pairs count. The others cost much and say little."""
MOST_WORDS = 64
"""Of a longer query, only the rarest words earn bonuses and make near matches."""
MOST_COMPLETIONS = 4
"""The commonest completions of an unfinished word earn its bonuses."""
_BONUS_STEPS = 1024
"""A bonus is rounded to a multiple of 1/1024, so that bonuses add up exactly in any order."""
_idf = attrgetter("idf")


class WeighedWord(Struct, eq=False, gc=False):
    """A word of a query, with all that scoring needs to know about it."""

    typed: str
    node: Node
    plan: Plan
    """NOTHING if no document holds it."""
    idf: float
    is_small: bool
    pieces: tuple[str, ...]
    """The terms that a document has in a row for it, as it was typed. `insulin-like` has two."""
    first_terms: tuple[str, ...]
    """The terms by which it can be the second word of a pair: its first piece, or a completion."""
    start: str
    """The start of an unfinished word, or empty."""
    pair_needs: tuple[Node, ...]
    """Its node if a document must hold the whole word to earn a pair's bonus, or else nothing."""
    in_title: Bonus | None
    """The bonus for having it in the title."""
    as_typed: Bonus | None
    """The bonus for the form that was typed, at its size for a query of one word."""


class Scoring(Struct, gc=False):
    """How one query is scored."""

    words: list[WeighedWord]
    """All of them, each once, in the order typed."""
    scored: dict[WeighedWord, Plan]
    """The words that count, rarest first, each with its plan weighed by its repeats."""
    bonuses: list[Bonus]
    for_full_matches: list[Bonus]
    """The bonuses that near matches do not earn: for pairs with a small word, as in `vitamin a`."""


class Scorer:
    """Works out the `Scoring` of queries for one snapshot."""

    def __init__(self, fields: Fields, weigher: Weigher) -> None:
        self._weigher, self._lexicon, self._analyzer = weigher, weigher.lexicon, fields.analyzer
        self._has_titles = bool(fields.title) and fields.layout >= 4
        self._has_forms = bool(fields.language) and fields.analyzer.keeps_written
        self._is_small = small_word_test(fields.language)
        self._words = Memo(self._weigh, 2 * MB, lambda word, _: 900 + 8 * len(word.typed))

    def scoring(self, parsed: Parsed) -> Scoring:
        """Return the scoring of a parsed query."""
        distinct: dict[Node, WeighedWord] = {}
        sequence = [
            distinct.setdefault(part.node, self._words[part])
            for word in parsed.words
            if word.node not in parsed.query.excluded
            for part in word.parts or (word,)
        ]
        words = list(distinct.values())
        telling = [word for word in words if not word.is_small] or words
        rarest = sorted(telling, key=_idf, reverse=True)[:MOST_WORDS]
        scored = {word: word.plan for word in rarest if word.idf}
        if len(set(map(_idf, scored))) < len(scored):
            self._make_ties_exact(scored)
        if len(sequence) > len(words):
            for word, times in Counter(sequence).items():
                if times > 1 and word in scored:
                    scored[word] = self._weigher.scaled(word.plan, times)
        scoring = Scoring(words, scored, [word.in_title for word in scored if word.in_title], [])
        if (count := len(scored)) <= MOST_TYPED_FORMS:
            for word in scored:
                if form := word.as_typed:
                    scoring.bonuses.append(bonus(form.plan, form.score / count**2, form.needs))
        pairs = list(dict.fromkeys(pairwise(sequence)))
        if len(pairs) > MOST_PAIRS:
            pairs.sort(key=lambda pair: -min(word.idf * (word in scored) for word in pair))
        for one, two in pairs[:MOST_PAIRS]:
            if one.idf and two.idf and one.pieces:
                self._add_pair_bonuses(scoring, one, two)
        return scoring

    def _make_ties_exact(self, scored: dict[WeighedWord, Plan]) -> None:
        """Give words that are equally rare one weight, or rounding would order their documents."""
        for _, equals in groupby(list(scored), key=_idf):
            options = {w: p.options if type(p := w.plan) is BestOf else (p,) for w in equals}
            terms = [plan for each in options.values() for plan in each if type(plan) is Term]
            if len(options) > 1 and len(values := {term.weight.value for term in terms}) == 1:
                reweighed = self._lexicon.reweighed(terms, *values)
                alike = dict[Plan, Plan](zip(terms, reweighed, strict=True))
                for word, plans in options.items():
                    scored[word] = _best_of([alike.get(plan, plan) for plan in plans])

    def _add_pair_bonuses(self, scoring: Scoring, one: WeighedWord, two: WeighedWord) -> None:
        """Add to `scoring` the bonuses for two words side by side, in the text and in the title."""
        scored, left = scoring.scored, one.pieces[-1]
        mean = (one.idf * (one in scored) + two.idf * (two in scored)) / 2
        if not (mean and two.first_terms):
            return
        neighbours = list(product([left], two.first_terms))
        needs, is_telling = one.pair_needs + two.pair_needs, one in scored and two in scored
        if is_telling:
            in_text = _best_of(list(map(Phrase, neighbours)))
            scoring.bonuses.append(bonus(in_text, PAIR_IN_TEXT * mean, needs))
        if self._has_titles:
            options: list[Plan] = list(map(InTitle, map(pair_term, neighbours)))
            if two.start:
                options.append(InTitle(pair_term((left, two.start)), is_prefix=True))
            bonuses = scoring.bonuses if is_telling else scoring.for_full_matches
            bonuses.append(bonus(_best_of(options), PAIR_IN_TITLE * mean, needs))

    def _weigh(self, word: Word) -> WeighedWord:
        """Work out all that scoring needs of one word, whatever query it is in."""
        node, plan = word.node, self._weigher.plan(word.node)
        idf = 0.0 if plan is NOTHING else max_score(plan) / K1_PLUS_1
        is_small = not word.finished and self._is_small(word.typed)
        terms, pieces = self._terms(node), self._pieces(word.finished or node)
        start = _prefix_of(node) if word.finished else ""
        completions = map(self._stem_of, terms) if start else ()
        first_terms = tuple(dict.fromkeys([*pieces[:1], *completions]))
        in_title = as_typed = None
        if self._has_titles and terms:
            options: list[Plan] = [InTitle(term) for term in dict.fromkeys(terms)]
            in_title = bonus(_best_of(options), WORD_IN_TITLE * idf, (node,))
        if self._has_forms and word.typed.isalpha():
            as_typed = self._typed_form_bonus(word, idf)
        needs = (node,) if len(pieces) == 1 and not start else ()
        pairing = pieces, first_terms, start, needs
        return WeighedWord(word.typed, node, plan, idf, is_small, *pairing, in_title, as_typed)

    def _typed_form_bonus(self, word: Word, idf: float) -> Bonus | None:
        """Return the bonus for holding a word as it was typed, not only its stem, or None."""
        form = word.typed.lower() if word.typed.isascii() else unaccent(word.typed)
        stem = self._analyzer.stem(form)
        if stem not in self._terms(word.finished or word.node):  # a synonym has replaced it
            return None
        if form != stem:
            share = TYPED_FORM if form.endswith("s") else TYPED_DERIVATIVE
            return Bonus(form + WRITTEN, share * idf, (word.node,))
        # Only a title has a term for a form that is its own stem.
        in_title = Bonus(InTitle(form + WRITTEN), TYPED_FORM * idf, (word.node,))
        return in_title if self._has_titles else None

    def _terms(self, node: Node) -> list[str]:
        """Return terms such that a document with any one of them holds the word."""
        match node:
            case str():
                return [node]
            case Or(options):
                return [term for option in options for term in self._terms(option)]
            case Prefix():
                completions = leaves(self._weigher.plan(node))
                return [each.text for each in completions if type(each) is Term][:MOST_COMPLETIONS]
            case _:
                return []

    def _stem_of(self, term: str) -> str:
        """Return the stem of a term that marks a written form. Any other term stays as it is."""
        return self._analyzer.stem(term[:-1]) if term.endswith(WRITTEN) else term

    def _pieces(self, node: Node) -> tuple[str, ...]:
        """Return the terms that stand in a row for a word's first spelling, or () if unknown."""
        match node:
            case str():
                return (node,) if node.isalpha() else self._analyzer.halves(node) or (node,)
            case Phrase(terms):
                return terms
            case Or(options):
                return self._pieces(options[0])
            case _:
                return ()


def bonus(plan: Plan, score: float, needs: tuple[Node, ...]) -> Bonus:
    """Return a bonus for the matches of a plan, rounded so that sums of bonuses are exact."""
    return Bonus(plan, round(score * _BONUS_STEPS) / _BONUS_STEPS, needs)


def _best_of(options: list[Plan]) -> Plan:
    return options[0] if len(options) == 1 else BestOf(tuple(options))


def _prefix_of(node: Node) -> str:
    """Return the prefix that an unfinished word's node asks for, or an empty text."""
    while isinstance(node, Or):
        node = node.options[0]
    return node.start if isinstance(node, Prefix) else ""
