"""Suggests logged queries for a text that is being typed.

The index stores the log's frequent queries, commonest first. That list changes only when Tier 1 is
chosen again. A query is suggested only if it has a match, which any write can change. A local index
finds that out when the query is first wanted. For a connected client the server does, and leaves
the queries without a match out of the client's copy.
"""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Callable
from functools import lru_cache
from itertools import islice

from engine.analysis.folding import unaccent
from engine.caching import MB, Memo
from engine.errors import UsageError
from engine.queries.log import QueryLog
from engine.queries.request import Request
from engine.storage.generation import SUGGESTIONS, Generation
from engine.tiers.tantivy_tier import TantivyTier
from engine.tiers.tier import Server

_MOST_SUGGESTIONS, _MOST_CHARACTERS = 100_000, 100


def frequent_queries(log: QueryLog, least: int) -> list[str]:
    """Return the queries that were typed at least `least` times, commonest first.

    Spellings that differ in case, accents or spaces count as one, and the commonest is returned.
    """
    spellings: dict[str, Counter[str]] = defaultdict(Counter)
    for text, count in log.totals().items():
        if len(text) <= _MOST_CHARACTERS and any(map(str.isalnum, text)):
            spellings[_folded(f"{text} ")][" ".join(text.split())] += count
    groups = sorted(spellings.values(), key=Counter.total, reverse=True)[:_MOST_SUGGESTIONS]
    return [group.most_common(1)[0][0] for group in groups if group.total() >= least]


def stored_suggestions(generation: Generation) -> tuple[str, ...]:
    """Return the queries that a generation keeps as suggestions, whether or not they match."""
    is_kept = SUGGESTIONS in generation.manifest.files
    return generation.load(SUGGESTIONS, tuple[str, ...]) if is_kept else ()


def first_match(tier2: TantivyTier, text: str, syntax: bool) -> int | None:
    """Return the store position (ordinal) of one match of `text`, or None if it has none."""
    request = Request(text, 1, syntax=syntax)
    try:
        page = tier2.full_matches(request, tier2.planner.prepare(request))
    except UsageError:  # it passes a limit, so a search for it would fail
        return None
    return page.ordinals[0] if page.total else None


class Suggester:
    """The suggestions of one generation."""

    def __init__(self, generation: Generation, tier2: TantivyTier | Server) -> None:
        self._tier2, self._syntax = tier2, generation.manifest.settings.syntax
        self._candidates = _candidate_finder(stored_suggestions(generation))
        self._matching: dict[str, bool] = {}

    def suggest(self, text: str, limit: int) -> list[str]:
        """Return up to `limit` matching queries that complete `text` from one of their words."""
        return list(islice(filter(self._has_match, self._candidates(_folded(text))), limit))

    def _has_match(self, text: str) -> bool:
        """Return whether a stored query matches any document now."""
        tier2 = self._tier2
        if not isinstance(tier2, TantivyTier):  # the server has checked them for the copy
            request = Request(text, 0, syntax=self._syntax)
            return not tier2.must_answer(request) or tier2.answer(request).total > 0
        if text not in self._matching:
            self._matching[text] = first_match(tier2, text, self._syntax) is not None
        return self._matching[text]


@lru_cache(2)  # most writes leave the list as it was
def _candidate_finder(queries: tuple[str, ...]) -> Callable[[str], list[str]]:
    """Return a function from a folded text to the queries that it may complete to, best first."""
    entries = []  # each query from each of its words on, with a rank that puts first words first
    for rank, query in enumerate(queries):
        words = _folded(query).split()
        for at in range(len(words)):
            entries.append((" ".join(words[at:]) + " ", rank + len(queries) * (at > 0)))
    entries.sort()

    def find(start: str) -> list[str]:
        low, high = (bisect_left(entries, (end,)) for end in (start, start + "\U0010ffff"))
        ranks = sorted(rank for _, rank in entries[low:high])
        return list(dict.fromkeys(queries[rank % len(queries)] for rank in ranks))

    return Memo(find, 16 * MB, lambda start, found: 4 * len(start) + 8 * len(found)).__getitem__


def _folded(text: str) -> str:
    """Fold case, accents and runs of spaces. A last space stays, since it ends a word."""
    words = unaccent(text).split()
    return " ".join(words) + " " * bool(words and text[-1].isspace())
