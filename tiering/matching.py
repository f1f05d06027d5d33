"""Match many clauses at once against an inverted index, of documents or of queries alike."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tiering.compiled import kernel
from tiering.ragged import Ids, Ints, Ragged

# A term in one item of this many gets a row of bits, at most twice the size of its postings.
_DENSE = 64


@dataclass(frozen=True)
class InvertedIndex:
    """For each term, the items that hold it. A clause with no terms matches nothing."""

    postings: Ragged
    items: int

    def match_sets(self, clauses: Ragged) -> Ragged:
        plan = self._plan(clauses)
        sizes = np.zeros(clauses.rows, np.int64)
        _match(self.postings, clauses, plan, self.items, Ragged.allocate(sizes), sizes)
        matches = Ragged.allocate(sizes)
        _match(self.postings, clauses, plan, self.items, matches, sizes)
        return matches

    def first_matches(self, clauses: Ragged) -> Ids:
        """Find the lowest item that holds each clause, or `items` if none does."""
        firsts = Ragged(np.arange(clauses.rows + 1), np.full(clauses.rows, self.items, np.int32))
        sizes = np.zeros(clauses.rows, np.int64)
        _match(self.postings, clauses, self._plan(clauses), 1, firsts, sizes)
        return firsts.values

    def renumbered(self, order: Ints) -> "InvertedIndex":
        """Return the index in which item `order[i]` is called i."""
        names = np.empty(self.items, np.int32)
        names[order] = np.arange(self.items, dtype=np.int32)
        old, new = self.postings, Ragged.allocate(self.postings.lengths)
        for start, end in pairwise(np.unique(old.starts).tolist()):
            row = new.values[start:end]
            names.take(old.values[start:end], out=row, mode="clip")
            row.sort()
        return InvertedIndex(new, self.items)

    def _plan(self, clauses: Ragged) -> "_Plan":
        frequencies = self.postings.lengths
        terms = len(frequencies)
        by_rarity = np.append(np.argsort(frequencies, kind="stable"), -1)
        rank = np.append(np.argsort(by_rarity[:-1]), terms)
        rarest = by_rarity[clauses.minima(rank, terms)]
        others = clauses.values.copy()
        others[others == np.repeat(rarest, clauses.lengths)] = terms
        second = by_rarity[Ragged(clauses.starts, others).minima(rank, terms)]
        order = np.argsort(second, kind="stable")

        dense = frequencies * _DENSE > self.items
        bit_row = np.cumsum(dense) * dense
        bits = np.zeros((np.count_nonzero(dense) + 1, self.items // 8 + 1), np.uint8)
        for term in np.flatnonzero(dense):
            _flip(bits[bit_row[term]], self.postings.row(term))
        return _Plan(order[rarest[order] >= 0], rarest, second, bit_row, bits)


class _Plan(NamedTuple):
    """Scan each clause's rarest term and test the next rarest, which rejects most, by one bit.

    Clauses that share that second term come together in `order`, and share row 0 of `bits` for it
    unless it has a row of its own. A clause too short to have such a term has -1 in its place.
    """

    order: Ints
    rarest: Ints
    second: Ints
    bit_row: Ints
    bits: NDArray[np.uint8]


@kernel
def _match(
    postings: Ragged, clauses: Ragged, plan: _Plan, limit: int, out: Ragged, sizes: Ints
) -> None:
    """Count up to `limit` matches of each clause, and write as many as its row of `out` holds."""
    starts, items = postings
    order, rarest, seconds, bit_row, bits = plan
    loaded, loaded_items = -1, items[:0]  # the term that row 0 holds
    for clause in order:
        first, second = rarest[clause], seconds[clause]
        row = bit_row[second] if second >= 0 else -1
        if row == 0 and second != loaded:
            _flip(bits[0], loaded_items)
            loaded, loaded_items = second, items[starts[second] : starts[second + 1]]
            _flip(bits[0], loaded_items)

        found, write, end = 0, out.starts[clause], out.starts[clause + 1]
        for at in range(starts[first], starts[first + 1]):
            item = items[at]
            if row >= 0 and not bits[row, item >> 3] >> (item & 7) & 1:
                continue
            for position in range(clauses.starts[clause], clauses.starts[clause + 1]):
                term = clauses.values[position]
                if term == first or term == second:  # noqa: SIM109
                    continue
                if bit_row[term]:
                    if not bits[bit_row[term], item >> 3] >> (item & 7) & 1:
                        break
                elif not _holds(items, starts[term], starts[term + 1], item):
                    break
            else:
                if write + found < end:
                    out.values[write + found] = item
                found += 1
                if found == limit:
                    break
        sizes[clause] = found
    _flip(bits[0], loaded_items)


@kernel
def _flip(bits: NDArray[np.uint8], items: Ids) -> None:
    for item in items:
        bits[item >> 3] ^= 1 << (item & 7)


@kernel
def _holds(items: Ids, low: int, high: int, item: int) -> bool:
    while high - low > 1:
        middle = (low + high) >> 1
        if items[middle] <= item:
            low = middle
        else:
            high = middle
    return bool(items[low] == item)
