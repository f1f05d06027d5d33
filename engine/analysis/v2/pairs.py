"""Pairs: a short number and a short neighbour, indexed as one term even across a space.

With them `xbox360` and `500ml` are one term each, and still find "Xbox 360" and "500 ml". Longer
ones would swell the index, and are found as phrases. So are years and small words such as
`of`, which prose is full of.
"""

import re
from itertools import pairwise

from engine.analysis.analyzer import Terms

_SMALL_WORDS = "an and as at by for from in is of on or than that the to was with"
_NO_HALF = frozenset(_SMALL_WORDS.encode().split())
_LONGEST_NAME, _LONGEST_UNIT = 4, 2
_NAME, _UNIT = (
    f"(?!(?:{_SMALL_WORDS.replace(' ', '|')})(?![a-z]))[a-z]{{1,{longest}}}"
    for longest in (_LONGEST_NAME, _LONGEST_UNIT)
)
YEAR = "(?:18|19|20)[0-9]{2}"
NUMBER = f"(?!{YEAR})[0-9]{{1,4}}"
PAIR = f"{_NAME}{NUMBER}|{NUMBER}{_UNIT}"

_halves = re.compile(f"({_NAME})({NUMBER})|({NUMBER})({_UNIT})").fullmatch


def halves(term: str) -> Terms:
    """Return the two terms of a pair, such as ("xbox", "360"); or () if `term` is no pair."""
    pair = _halves(term)
    return tuple(filter(None, pair.groups())) if pair else ()


def pairs_in(stretches: list[bytes]) -> list[bytes]:
    """Return the pairs in an analysed text, given as `stretches` cut before each `NUMBER`."""
    found = []
    for before, after in pairwise(stretches):
        number, *following = after.split(None, 2)
        name = before.rsplit(None, 1)[-1] if before.strip() else b""
        if len(name) <= _LONGEST_NAME and name.isalpha() and name not in _NO_HALF:
            found.append(name + number)
        unit = following[0] if following else b""
        if len(unit) <= _LONGEST_UNIT and unit.isalpha() and unit not in _NO_HALF:
            found.append(number + unit)
    return found
