"""Finds the first letter and the first two letters of every term, for short prefix queries.

It works on a batch of documents at once, since going term by term is far slower.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from engine.analysis.versions import GAP

_BITS = 21
"""The bits of a character. A text's number and two characters fit in one integer, to sort fast."""
_CHARACTER = 2**_BITS - 1
_SPACE, _ZERO = ord(" "), ord("0")


def short_prefixes(texts: Sequence[str]) -> list[str]:
    """Return, for each analysed text, its terms' distinct short prefixes with spaces between them.

    A short prefix is one character, or two without a digit, as in `segments.is_start`.
    """
    chars = np.frombuffer(" ".join(["", *texts, ""]).encode("utf-32-le"), "<u4")
    in_term = chars > _SPACE
    at = np.flatnonzero(in_term[1:] > in_term[:-1]) + 1
    at = at[chars[at] != ord(GAP)]
    ends = np.cumsum([0, *(len(text) + 1 for text in texts)])
    numbers = np.arange(len(texts) + 1) << 2 * _BITS
    owners = np.repeat(numbers[:-1], np.diff(np.searchsorted(at, ends)))
    first, second = chars[at], chars[at + 1].clip(_SPACE)
    second[(first - _ZERO < 10) | (second - _ZERO < 10)] = _SPACE  # unsigned: digits alone pass
    pairs = _distinct(owners | first.astype(np.int64) << _BITS | second)
    keys = _distinct(np.concatenate([pairs, pairs & ~_CHARACTER | _SPACE]))
    spelt = np.full((len(keys), 3), _SPACE, "<u4")
    spelt[:, 0], spelt[:, 1] = keys >> _BITS & _CHARACTER, keys & _CHARACTER
    whole = spelt.tobytes().decode("utf-32-le")
    return [whole[a:b] for a, b in pairwise((3 * np.searchsorted(keys, numbers)).tolist())]


def _distinct(keys: NDArray[np.int64]) -> NDArray[np.int64]:
    """Sort `keys` and drop repeats, several times as fast as `np.unique`, which hashes."""
    keys.sort()
    return keys[np.diff(keys, prepend=-1) > 0]
