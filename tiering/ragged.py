"""Stores rows of ascending integers, such as posting lists, compactly in two flat arrays."""

import mmap
import tempfile
from collections.abc import Iterable
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tiering.compiled import kernel

Ids = NDArray[np.int32]
Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

# More ids than this (1 GB) live in a temporary file, which the system can page out.
MOST_IN_MEMORY = 1 << 28

# A transposition fills this many rows at a time, so that its writes stay close together.
_BLOCK = 1 << 12


class Ragged(NamedTuple):
    """A list of rows of different lengths. Row i is `values[starts[i]:starts[i + 1]]`.

    It is a tuple so that compiled kernels can take it.
    """

    starts: Ints
    values: Ids

    @classmethod
    def of(cls, rows: Iterable[Iterable[int]]) -> "Ragged":
        """Build one from Python rows, sorting each."""
        ordered = [sorted(row) for row in rows]
        return cls(offsets([len(row) for row in ordered]), np.fromiter(chain(*ordered), np.int32))

    @classmethod
    def allocate(cls, lengths: Ints) -> "Ragged":
        """Make rows of the given lengths, for the caller to fill."""
        starts = offsets(lengths)
        size = int(starts[-1])
        if size <= MOST_IN_MEMORY:
            return cls(starts, np.empty(size, np.int32))
        with tempfile.TemporaryFile() as file:
            # Writing, unlike truncating, makes a full disk an OSError and not a later SIGBUS.
            zeros = bytes(1 << 20)
            file.writelines(zeros for _ in range(0, 4 * size, len(zeros)))
            file.flush()
            return cls(starts, np.frombuffer(mmap.mmap(file.fileno(), 4 * size), np.int32))

    @classmethod
    def stack(cls, *blocks: "Ragged") -> "Ragged":
        """Join the rows of several into one."""
        lengths = np.concatenate([block.lengths for block in blocks])
        return cls(offsets(lengths), np.concatenate([block.values for block in blocks]))

    @property
    def rows(self) -> int:
        """The number of rows."""
        return len(self.starts) - 1

    @property
    def lengths(self) -> Ints:
        """The length of each row."""
        return np.diff(self.starts)

    def row(self, index: int) -> Ids:
        """Return one row, as a view that can be written to."""
        return self.values[self.starts[index] : self.starts[index + 1]]

    def tuples(self) -> list[tuple[int, ...]]:
        """Return the rows as Python tuples."""
        values = self.values.tolist()
        return [tuple(values[start:end]) for start, end in pairwise(self.starts.tolist())]

    def take(self, rows: Ints | Mask) -> "Ragged":
        """Return the rows at the given positions, or those that a mask selects."""
        firsts = self.starts[:-1][rows]
        lengths = self.starts[1:][rows] - firsts
        return Ragged(offsets(lengths), self.values[spans(firsts, lengths)])

    def filtered(self, kept: Mask) -> "Ragged":
        """Leave out of every row the values that are not `kept`."""
        lengths = self.sums(kept.astype(np.int64))
        return Ragged(offsets(lengths), self.values[kept[self.values]])

    def spread(self, amounts: Ints, table: Ints) -> None:
        """Add each row's amount to `table[value]`, for each of its values."""
        _spread_rows(self, amounts, table)

    def histograms(self, table: Ints, bins: int) -> Ints:
        """Count, for each row, how often `table[value]` is each number below `bins`."""
        counts = np.zeros((self.rows, bins), np.int64)
        _count_rows(self, table, counts)
        return counts

    def sums(self, table: Ints) -> Ints:
        """Add up `table[value]` over each row."""
        sums = np.zeros(self.rows, np.int64)
        _add_rows(self, table, sums)
        return sums

    def minima(self, table: Ints, ceiling: int) -> Ints:
        """Find the least of `ceiling` and `table[value]` over each row."""
        minima = np.full(self.rows, ceiling, np.int64)
        _lower_rows(self, table, minima)
        return minima

    def firsts(self, rows: Ints, columns: int) -> Ints:
        """For each value below `columns`, find the first of `rows` that holds it, counting from 1.

        A value that none holds gets `len(rows) + 1`.
        """
        firsts = np.full(columns, len(rows) + 1, np.int64)
        _mark_rows(self, np.array(rows, np.int64), firsts)
        return firsts

    def transposed(self, columns: int) -> "Ragged":
        """List, for each value below `columns`, the rows that hold it."""
        lengths = np.zeros(columns, np.int64)
        np.add.at(lengths, self.values, 1)
        result = Ragged.allocate(lengths)
        # Each block visits every row, which must not cost more than the values themselves.
        block = max(_BLOCK, 16 * columns * self.rows // max(len(self.values), 1))
        _scatter(self, self.starts[:-1].copy(), result.starts[:-1].copy(), result.values, block)
        return result


def offsets(lengths: Ints | list[int]) -> Ints:
    """Return the running total of `lengths`, from a leading zero."""
    starts = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=starts[1:])
    return starts


def spans(firsts: Ints, lengths: Ints) -> Ints:
    """Join `range(first, first + length)` for each pair."""
    starts = offsets(lengths)
    return np.repeat(firsts - starts[:-1], lengths) + np.arange(starts[-1])


# Unsigned indices spare Numba's test for negative ones.
@kernel
def _add_rows(ragged: Ragged, table: Ints, sums: Ints) -> None:
    """Do the work of `Ragged.sums`."""
    starts, values = ragged
    for row in range(len(sums)):
        total = 0
        for at in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            total += table[np.uint32(values[at])]
        sums[row] = total


@kernel
def _lower_rows(ragged: Ragged, table: Ints, minima: Ints) -> None:
    """Do the work of `Ragged.minima`."""
    starts, values = ragged
    for row in range(len(minima)):
        least = minima[row]
        for at in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            least = min(least, table[np.uint32(values[at])])
        minima[row] = least


@kernel
def _mark_rows(ragged: Ragged, rows: Ints, firsts: Ints) -> None:
    """Do the work of `Ragged.firsts`."""
    starts, values = ragged
    for place in range(len(rows), 0, -1):
        row = rows[place - 1]
        for at in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            firsts[np.uint32(values[at])] = place


@kernel
def _spread_rows(ragged: Ragged, amounts: Ints, table: Ints) -> None:
    """Do the work of `Ragged.spread`."""
    starts, values = ragged
    for row in range(len(amounts)):
        for at in range(starts[row], starts[row + 1]):
            table[values[at]] += amounts[row]


@kernel
def _count_rows(ragged: Ragged, table: Ints, counts: Ints) -> None:
    """Do the work of `Ragged.histograms`."""
    starts, values = ragged
    for row in range(len(counts)):
        own = counts[row]
        for at in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            own[np.uint32(table[np.uint32(values[at])])] += 1


@kernel
def _scatter(ragged: Ragged, read: Ints, write: Ints, out: Ids, block: int) -> None:
    """Do the work of `transposed`, for `block` columns at a time.

    `read` is the next position in each row of the input, and `write` in each row of the output.
    """
    starts, values = ragged
    for end in range(block, len(write) + block, block):
        for row in range(len(read)):
            at = read[row]
            while at < starts[row + 1] and values[at] < end:
                out[write[values[at]]] = row
                write[values[at]] += 1
                at += 1
            read[row] = at
