"""Matches many clauses at once against an inverted index, of documents or of queries alike.

A *clause* is a set of term ids. An *item* is a document or a query, and matches a clause if it
holds all its terms. A clause's *match set* is the items that match it.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tiering.compiled import kernel
from tiering.ragged import Ids, Ints, Mask, Ragged

# A term in one item of this many gets a row of bits, at most twice the size of its postings.
_DENSE = 64
_BATCH = 1024


@dataclass(frozen=True)
class InvertedIndex:
    """For each term, the items that hold it. A clause with no terms matches nothing."""

    postings: Ragged
    items: int
    """The number of items."""

    def match_sets(self, clauses: Ragged) -> Ragged:
        """Return a row for each clause, with the items that hold all its terms."""
        plan = self._plan(clauses)
        matches = Ragged.allocate(self._run(plan, self.items))
        self._run(plan, self.items, matches)
        return matches

    def padded_match_sets(self, clauses: Ragged, most: Ints) -> Ragged:
        """Return the match sets, given an upper bound `most` on each size, which saves counting.

        Any room left in a row is filled with the value `items`.
        """
        matches = Ragged.allocate(most)
        matches.values[:] = self.items
        self._run(self._plan(clauses), self.items, matches)
        return matches

    def count_matches(self, clauses: Ragged) -> Ints:
        """Count the items that hold each clause."""
        return self._run(self._plan(clauses), self.items)

    def first_matches(self, clauses: Ragged, among: Mask | None = None) -> Ids:
        """Return the lowest item that holds each clause, or `items` if there is none.

        If the mask `among` is given, only the items that it marks can match.
        """
        firsts = Ragged(np.arange(clauses.rows + 1), np.full(clauses.rows, self.items, np.int32))
        self._run(self._plan(clauses, among), 1, firsts)
        return firsts.values

    def renumber(self, names: Ids) -> None:
        """Rename item i to `names[i]`, in place: a copy would double a build's largest array."""
        for start, end in pairwise(np.unique(self.postings.starts).tolist()):
            row = self.postings.values[start:end]
            row[:] = names.take(row, mode="clip")
            row.sort()

    def _run(self, plan: "_Plan", limit: int, out: Ragged | None = None) -> Ints:
        """Count each clause's matches, stopping past `limit`, and write those that fit in `out`."""
        sizes = np.zeros(plan.clauses.rows, np.int64)
        _match(self.postings, plan, limit, Ragged.allocate(sizes) if out is None else out, sizes)
        return sizes

    def _plan(self, clauses: Ragged, among: Mask | None = None) -> "_Plan":
        """Work out how to match each clause. Only the items `among` a mask may match."""
        # Arrays off the wire can be read-only, for which Numba would compile each kernel again.
        clauses = Ragged._make(np.require(array, requirements="W") for array in clauses)
        frequencies = self.postings.lengths
        terms = len(frequencies)
        # Keys rank the terms by rarity. Each leaves its term as a remainder, and the last, -1.
        keys = np.append(frequencies, self.items) * (terms + 1) + np.arange(1, terms + 2)
        rarest = clauses.minima(keys, keys[-1]) % (terms + 1) - 1
        others = clauses.values.copy()
        others[others == np.repeat(rarest, clauses.lengths)] = terms
        second = Ragged(clauses.starts, others).minima(keys, keys[-1]) % (terms + 1) - 1
        order = np.argsort(second)

        dense = np.zeros(terms + 1, np.bool_)
        dense[others] = True
        dense = dense[:-1] & (frequencies * _DENSE > self.items)
        bit_row = np.where(dense, np.cumsum(dense), 0)
        bits = np.zeros((np.count_nonzero(dense) + 1, self.items // 8 + 1), np.uint8)
        for term in np.flatnonzero(dense).tolist():
            _flip(bits[bit_row[term]], self.postings.row(term))
        among = np.empty(0, np.bool_) if among is None else among
        return _Plan(clauses, order[rarest[order] >= 0], rarest, second, bit_row, bits, among)


class _Plan(NamedTuple):
    """How to match each clause: scan its rarest term, and test the next rarest in a bitset.

    That second term rejects most items. Clauses that share it come together in `order`, and share
    row 0 of `bits` for it unless it has a row of its own. A clause too short to have such a term
    has -1 in its place.
    """

    clauses: Ragged
    order: Ints
    rarest: Ints
    second: Ints
    bit_row: Ints
    bits: NDArray[np.uint8]
    among: Mask
    """The items that may match. Empty if all may."""


@kernel
def _match(postings: Ragged, plan: _Plan, limit: int, out: Ragged, sizes: Ints) -> None:
    """Do the work of `InvertedIndex._run`, and put each clause's count in `sizes`.

    Items are filtered a batch at a time, without branches. Batches start small, for early stops.
    """
    starts, items = postings
    clauses, order, rarest, seconds, bit_row, bits, among = plan
    batch, loaded = np.empty(_BATCH, np.int32), -1
    for clause in order:
        first, second = rarest[clause], seconds[clause]
        if second >= 0 and second != loaded and not bit_row[second]:
            if loaded >= 0:
                _flip(bits[0], items[starts[loaded] : starts[loaded + 1]])
            _flip(bits[0], items[starts[second] : starts[second + 1]])
            loaded = second

        found, at, step = 0, starts[first], 16
        while at < starts[first + 1] and found < limit:
            size, kept = min(step, starts[first + 1] - at), 0
            row = bit_row[second]
            for n in range(size):
                batch[kept] = item = items[at + n]
                kept += 1 if second < 0 else bits[row, item >> 3] >> (item & 7) & 1
            at, step = at + size, min(4 * step, _BATCH)
            if len(among):
                size, kept = kept, 0
                for n in range(size):
                    batch[kept] = item = batch[n]
                    kept += among[item]

            for position in range(clauses.starts[clause], clauses.starts[clause + 1]):
                term = clauses.values[position]
                if term == first or term == second:  # noqa: SIM109
                    continue
                size, kept, row = kept, 0, bit_row[term]
                for n in range(size):
                    batch[kept] = item = batch[n]
                    if row:
                        kept += bits[row, item >> 3] >> (item & 7) & 1
                        continue
                    low, width = starts[term], starts[term + 1] - starts[term]
                    while width > 1:
                        half = width >> 1
                        low += half * (items[low + half] <= item)
                        width -= half
                    kept += items[low] == item

            write = out.starts[clause] + found
            for n in range(min(kept, out.starts[clause + 1] - write)):
                out.values[write + n] = batch[n]
            found += kept
        sizes[clause] = found
    if loaded >= 0:
        _flip(bits[0], items[starts[loaded] : starts[loaded + 1]])


@kernel
def _flip(bits: NDArray[np.uint8], items: Ids) -> None:
    """Toggle the bit of each item, so that a second call clears what the first set."""
    for item in items:
        bits[item >> 3] ^= 1 << (item & 7)
