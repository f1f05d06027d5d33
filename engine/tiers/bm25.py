"""The arithmetic that makes every Tantivy index score with the whole corpus's statistics.

Tantivy scores a term as `weight * tf / (tf + k1 * (1 - b + b * length / mean))` in 32-bit floats,
taking `weight` and `mean` from the index searched. A boost corrects the weight. *Ballast*, which is
filler documents that no search finds, corrects the mean. Both are chosen so that the rounded
results are *equal*, not merely close: scores then agree to the last bit, and no rounding can
reorder two hits.
"""

import ctypes
import math
from array import array
from collections.abc import Iterable, Sequence
from struct import Struct

from msgspec import Struct as Record

_FLOAT, _BITS = Struct("f"), Struct("I")
# Storing a number in an array of 32-bit floats rounds it, several times faster than `f32`.
_floats = array("f", [0, 0, 0]).__copy__
_NUDGES = sorted(range(-24, 25), key=abs)
"""The steps from a wanted weight to the neighbouring floats that `boosts` tries, nearest first."""
NOISE = 5e-7
"""How far apart, relatively, rounding can put two equal scores whose weights are not exact."""

# Rust calls the C library's logf, whose last bit can differ from a rounded math.log.
_logf = ctypes.CDLL(None).logf
_logf.restype, _logf.argtypes = ctypes.c_float, [ctypes.c_float]


def f32(value: float) -> float:
    """Return a number rounded to a 32-bit float."""
    rounded: float = _FLOAT.unpack(_FLOAT.pack(value))[0]
    return rounded


K1_PLUS_1 = f32(1 + f32(1.2))


class Totals(Record, frozen=True):
    """The numbers of documents and of tokens in an index."""

    documents: int
    tokens: int

    def plus(self, other: "Totals") -> "Totals":
        """Return the totals of both indexes together."""
        return Totals(self.documents + other.documents, self.tokens + other.tokens)

    @property
    def mean(self) -> float:
        """The mean length of a document, rounded as Tantivy rounds it."""
        return f32(f32(self.tokens) / f32(self.documents)) if self.documents else 0.0


def weight(frequencies: Iterable[int], documents: int) -> float:
    """Return the weight that Tantivy gives a term, or a phrase, with these document frequencies."""
    # This is (k1 + 1) * sum(ln(1 + (N - n + 0.5) / (n + 0.5))), rounded at each step as in Tantivy.
    f = _floats()
    for frequency in frequencies:
        f[1], f[2] = documents - frequency, frequency
        f[1], f[2] = f[1] + 0.5, f[2] + 0.5
        f[1] /= f[2]
        f[0] += _logf(1 + f[1])
    f[0] *= K1_PLUS_1
    return f[0]


def length_norm(length: int, mean: float) -> float:
    """Return `k1 * (1 - b + b * length / mean)`, with the length rounded down as Tantivy stores it.

    It keeps only the first four bits of what a length has over 24.
    """
    dropped = max(0, max(0, length - 24).bit_length() - 4)
    stored = 24 + ((length - 24) >> dropped << dropped)
    return 1.2 * (0.25 + 0.75 * stored / mean)


class Weights(dict[int, float]):
    """A term's weight by its frequency, in an index of `documents`. An absent term has none."""

    def __init__(self, documents: int) -> None:
        self._documents = documents
        self[0] = 0.0

    def __missing__(self, frequency: int) -> float:
        found = self[frequency] = weight((frequency,), self._documents)
        return found


def boosts(wanted: float, own_weights: Sequence[float]) -> tuple[tuple[float, ...], bool]:
    """Return the factors that bring each index's own weight to one float, and whether they do.

    That is the float nearest to `wanted` which all can reach: a product of two floats misses about
    one float in six, so a neighbour or two may be needed. If the indexes are too many to agree,
    each comes as near to `wanted` as it can. An index that lacks the term has a weight of 0.
    """
    f = _floats()
    for step in _NUDGES:
        target = _FLOAT.unpack(_BITS.pack(_bits(wanted) + step))[0] if step else wanted
        factors = []
        for own in own_weights:
            f[0] = target / own if own else 1.0
            f[1] = own * f[0]
            if own and f[1] != target:
                break
            factors.append(f[0])
        else:
            return tuple(factors), True
    return tuple(f32(wanted / own) if own else 1.0 for own in own_weights), False


def _bits(value: float) -> int:
    """Return a 32-bit float's bits as an integer. Adding 1 to them gives the next float."""
    bits: int = _BITS.unpack(_FLOAT.pack(value))[0]
    return bits


def ballast(held: Totals, mean: float) -> Totals:
    """Return the fewest documents, and the filler tokens in them, that make the mean `mean`."""
    if not mean or not held.tokens or held.mean == mean:
        return Totals(0, 0)
    documents = max(held.documents + 1, math.floor(held.tokens / mean))
    while True:
        tokens = max(held.tokens, round(mean * documents))
        if Totals(documents, tokens).mean == mean:
            return Totals(documents - held.documents, tokens - held.tokens)
        documents += 1
