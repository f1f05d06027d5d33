"""Random numbers addressed by position, so that any product can be made without those before it."""

import hashlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]


@dataclass(frozen=True)
class RandomStream:
    """Gives an independent stream of random numbers for each seed and topic.

    It does not use numpy's generators, whose streams may change between releases.
    """

    seed: str

    def uniform(self, topic: str, positions: Ints) -> Floats:
        """Return a number in [0, 1) for each position, by SplitMix64 (Steele et al., 2014)."""
        digest = hashlib.blake2b(f"{self.seed}/{topic}".encode(), digest_size=8).digest()
        bits = positions.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
        bits += np.uint64(int.from_bytes(digest))
        bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        bits ^= bits >> np.uint64(31)
        return np.asarray((bits >> np.uint64(11)) / 2**53, np.float64)

    def below(self, topic: str, positions: Ints, limit: int, *, skew: int = 1) -> Ints:
        """Return an integer below `limit` for each position. A skew above 1 favours small ones."""
        return (self.uniform(topic, positions) ** skew * limit).astype(np.int64)

    def choice(self, topic: str, positions: Ints, words: list[str], *, skew: int = 1) -> list[str]:
        """Return one of `words` for each position. A skew above 1 favours the first ones."""
        return pick(words, self.below(topic, positions, len(words), skew=skew))

    def weighted(self, topic: str, positions: Ints, cumulative: Floats) -> Ints:
        """Return an index for each position, by the weights summed up in `cumulative`."""
        points = self.uniform(topic, positions) * cumulative[-1]
        return np.asarray(np.searchsorted(cumulative, points), np.int64)


def pick(words: list[str], indices: Ints) -> list[str]:
    """Return the word at each index."""
    return [words[index] for index in indices.tolist()]
