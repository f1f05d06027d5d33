"""The ways to cut a run of letters into pieces that the corpus holds."""

import unicodedata
from collections import defaultdict
from collections.abc import Callable
from itertools import islice

from engine.search.correction.evidence import Evidence

_MOST_SPLITS = 24
_SHORTEST_ALONE = 3


def into_halves(evidence: Evidence, run: str) -> list[list[str]]:
    """Cut a word that the corpus holds, as `lawnmower`, into two that could stand alone."""
    cuts = [
        at for at in reversed(_cuts(run)) if _SHORTEST_ALONE <= at <= len(run) - _SHORTEST_ALONE
    ]
    return [
        [run[:at], run[at:]] for at in cuts if evidence.found(run[:at]) and evidence.found(run[at:])
    ]


def into_words(evidence: Evidence, run: str, most: int) -> list[list[str]]:
    """Cut `blackops` or `callofduty`, into as few words as can be."""
    cuts, known = _cuts(run), dict[int, list[int]]()

    def ends(start: int) -> list[int]:
        if start not in known:
            known[start] = [end for end in cuts if end > start and evidence.found(run[start:end])]
        return known[start]

    for count in range(2, most + 1):
        ways = _ways(run, ends, count)
        # Some word begins with almost any two letters, so many short pieces mean nothing.
        if ways := [way for way in ways if sum(map(is_slight, way)) <= 1]:
            return ways
    return []


def into_phrases(evidence: Evidence, run: str) -> list[list[str]]:
    """Cut a run of a script without spaces, fewest pieces first.

    Single letters are found in any long document, so the pieces must average nearly two.
    """
    cuts = _cuts(run)
    ends: dict[int, list[int]] = {}
    reach = 0
    for at, start in enumerate([0, *cuts[:-1]]):
        # Whatever holds a phrase holds its end, so the longest from here reaches at least as far.
        reach = max(reach, at)
        while reach < len(cuts) and evidence.found(run[start : cuts[reach]]):
            reach += 1
        ends[start] = cuts[at:reach]
    counts = range(2, len(cuts) // 2 + 2)
    ways = (way for count in counts for way in _ways(run, ends.__getitem__, count))
    return list(islice(ways, _MOST_SPLITS))


def is_slight(piece: str) -> bool:
    """Whether a piece would be found by chance, unless it had to stand beside its neighbour."""
    return len(piece) < _SHORTEST_ALONE and not piece.isdigit()


def _cuts(run: str) -> list[int]:
    """Where a piece may end: never between a letter and its mark."""
    if run.isascii():
        return list(range(1, len(run) + 1))
    inside = (at for at in range(1, len(run)) if unicodedata.category(run[at])[0] != "M")
    return [*inside, len(run)]


def _ways(run: str, ends: Callable[[int], list[int]], count: int) -> list[list[str]]:
    """The first ways to cut into `count` pieces, with the longest pieces leftmost."""
    ways: dict[int, list[list[str]]] = {0: [[]]}
    for _ in range(count):
        further: dict[int, list[list[str]]] = defaultdict(list)
        for start in sorted(ways.keys() - {len(run)}, reverse=True):
            for end in ends(start):
                further[end] += [[*way, run[start:end]] for way in ways[start]]
        ways = {end: found[:_MOST_SPLITS] for end, found in further.items()}
    return ways.get(len(run), [])
