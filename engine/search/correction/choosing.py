"""The cheapest change that gives a query a match."""

import math
from collections.abc import Callable
from heapq import merge
from itertools import groupby, islice
from operator import attrgetter

from msgspec import structs

from engine.queries.request import Request
from engine.search.correction import changes
from engine.search.correction.changes import Change, unchanged
from engine.search.correction.evidence import Evidence
from engine.search.correction.words import Word, fixed_parts, open_to_change, words_of

MOST_CHARACTERS, MOST_WORDS = 300, 32
"""A longer query is not corrected."""
MOST_LACKING = 4
"""Nor is one with more words that no document holds."""
MOST_TRIALS = 64
_MOST_JOINED = 3
_LONGEST_TRIED = 7
"""With `relax`, more words are a sentence, which no change is likely to give a full match."""
_HOPELESS = 1_000
"""The cost of leaving a word that the corpus lacks."""
# Against a slip's surprise. Both were chosen on generated slips in Best Buy's training log.
_MATCHES, _BESIDE = 0.25, 3.0


def correction(evidence: Evidence, request: Request) -> str | None:
    """The text to search in place of a request's, which has no match.

    Among equally cheap texts the likeliest wins. With `relax`, if none has a match, it is the
    cheapest whose words the corpus holds. Trials go to Tier 2, and are no traffic.
    """
    text, planner = request.query, evidence.corpus.planner
    if len(text) > MOST_CHARACTERS or len(words := words_of(text)) > MOST_WORDS:
        return None
    if request.syntax:
        words = open_to_change(words, text, planner.parser)
    if request.prefix and words and words[-1].end == len(text) and evidence.begins(words[-1].text):
        words.pop()
    lacking = sum(not evidence.found(word.text) for word in words)
    is_sentence = bool(request.relax) and len(words) > _LONGEST_TRIED
    if lacking > MOST_LACKING or (is_sentence and not lacking):
        return None
    fixed = request.syntax and fixed_parts(text, planner.parser.parse(text))

    def is_faithful(trial: str) -> bool:
        """A change can spell syntax by accident: brnd:sony would become a filter."""
        return not request.syntax or fixed_parts(trial, planner.parser.parse(trial)) == fixed

    def matches(trial: str) -> int:
        count = evidence.matches(planner.read(structs.replace(request, query=trial)).query)
        return count if count and is_faithful(trial) else 0

    if not (cheapest := _cheapest(evidence, text, words, not is_sentence)):
        return None
    best = None if is_sentence else _likeliest(evidence, text, cheapest, matches)
    if not best and request.relax and cheapest[0].text != text and is_faithful(cheapest[0].text):
        best = cheapest[0].text
    return best and changes.written(evidence, best, text)


def _likeliest(
    evidence: Evidence, text: str, cheapest: list[Change], matches: Callable[[str], int]
) -> str | None:
    for cost, trials in groupby(cheapest, attrgetter("cost")):
        if 0 < cost < _HOPELESS and (found := {t: n for t in trials if (n := matches(t.text))}):
            best, *others = found
            if others:
                best = min(found, key=lambda each: _doubt(evidence, text, each, found[each]))
            return best.text
    return None


def _doubt(evidence: Evidence, typed: str, trial: Change, matches: int) -> float:
    """An odd slip counts against a text. Matches count for it, and more so its being a phrase."""
    words, old = trial.text.split(), set(typed.split())
    runs = [words[at : at + size] for size in (2, 3) for at in range(len(words) - size + 1)]
    seams = [run for run in runs if not old.issuperset(run) and not old.isdisjoint(run)]
    beside = sum(evidence.side_by_side(run) > 0 for run in seams) / max(len(seams), 1)
    return trial.surprise - _MATCHES * math.log(matches) - _BESIDE * beside


def _cheapest(evidence: Evidence, text: str, words: list[Word], thorough: bool) -> list[Change]:
    """The cheapest texts made of the corpus's words. None, if the typed one is the only text.

    Unless it is `thorough`, words that the corpus holds stay as they are.
    """
    steps: list[list[tuple[int, Change]]] = []
    for at, word in enumerate(words):
        if not thorough and evidence.found(word.text):
            steps.append([(at, unchanged(word.text))])
            continue
        own = changes.of_word(evidence, word, alone=len(words) == 1)
        steps.append([(at, each) for each in own or [Change(_HOPELESS, 0.0, word.text)]])
        for last in range(at + 1, min(at + _MOST_JOINED, len(words))):
            if not text[words[last - 1].end : words[last].start].isspace():
                break
            steps[at] += [(last, c) for c in changes.of_neighbours(evidence, words[at : last + 1])]
    if not any(0 < change.cost < _HOPELESS for step in steps for _, change in step):
        return []
    starts, most = [*(word.start for word in words), len(text)], MOST_TRIALS * thorough + 1
    tails = {len(words): [unchanged("")]}
    for at in reversed(range(len(words))):
        ways = []
        for last, change in steps[at]:
            head = change + unchanged(text[words[last].end : starts[last + 1]])
            ways.append(map(head.__add__, tails[last + 1]))
        tails[at] = list(islice(merge(*ways) if ways[1:] else ways[0], most))
    return [unchanged(text[: starts[0]]) + tail for tail in tails[0]]
