"""Mines the frequent *clauses* of a query log: sets of terms that many queries hold together.

Each is returned as a row of term ids. They are listed shorter first, and then alphabetically.
"""

import warnings
from collections.abc import Callable
from math import comb

import numpy as np

from tiering.log import Log
from tiering.ragged import Ragged, offsets, spans

LONG_QUERY = 12
"""A query with more terms is evidence for single terms only, since its subsets are too many.

Any clause inside it still covers it.
"""

_MOST_DENSE_BYTES = 1 << 30


def apriori(log: Log, min_count: int, max_length: int) -> Ragged:
    """Return the clauses of up to `max_length` terms that occur at least `min_count` times.

    Each pass extends every occurrence of a frequent clause by the later terms of its query.
    """
    counts, terms = log.counts, len(log.vocabulary)
    queries, lengths = log.queries, log.queries.lengths
    owner = np.repeat(np.arange(queries.rows), lengths)
    frequent = np.bincount(queries.values, counts[owner], terms) >= min_count
    clauses = np.flatnonzero(frequent).astype(np.int32)[:, None]
    levels = [clauses]

    useful = frequent[queries.values] & ((lengths <= LONG_QUERY) & (counts > 0))[owner]
    values, owner = queries.values[useful], owner[useful]
    ends, weights = np.searchsorted(owner, owner, side="right"), counts[owner]
    # An occurrence is a row of `clauses` and the position in `values` of its last term.
    clause, last = (np.cumsum(frequent) - 1)[values], np.arange(len(values))
    while len(levels) < max_length and len(last):
        later = ends[last] - last - 1
        last = spans(last + 1, later)
        keys, clause = np.unique(
            np.repeat(clause, later) * terms + values[last], return_inverse=True
        )
        frequent = np.bincount(clause, weights[last], len(keys)) >= min_count
        prefix, term = np.divmod(keys[frequent], terms)
        clauses = np.column_stack([clauses[prefix], term.astype(np.int32)])
        levels.append(clauses)
        clause, last = (np.cumsum(frequent) - 1)[clause[frequent[clause]]], last[frequent[clause]]
    return Ragged.stack(
        *(Ragged(offsets(np.full(len(level), level.shape[1])), level.ravel()) for level in levels)
    )


def fpgrowth(log: Log, min_count: int, max_length: int) -> Ragged:
    """Return the same clauses as `apriori`, by FP-growth, as Yun et al. (2020) do.

    mlxtend needs a dense matrix with a row for every repeat of a query, so a large log is refused.
    """
    counts = log.counts
    singles = apriori(log, min_count, 1)
    short = (log.queries.lengths <= LONG_QUERY) & (log.queries.lengths > 1)
    rows = int(counts[short].sum())
    if rows * singles.rows > _MOST_DENSE_BYTES:
        raise ValueError(
            f"fpgrowth needs {rows * singles.rows / 1e9:,.1f} GB for this log's dense matrix: "
            "use the apriori miner, which finds the same clauses, or raise the minimum count"
        )
    if rows < min_count or not singles.rows:
        return singles

    with warnings.catch_warnings():  # importing mlxtend rewrites the process's warning filters
        import pandas
        from mlxtend import frequent_patterns

    queries = log.queries.take(np.repeat(np.flatnonzero(short), counts[short]))
    owner = np.repeat(np.arange(rows), queries.lengths)
    frequent = np.isin(queries.values, singles.values)
    matrix = np.zeros((rows, singles.rows), np.bool_)
    matrix[owner[frequent], np.searchsorted(singles.values, queries.values[frequent])] = True
    # Half a query below the threshold, or rounding loses clauses seen exactly `min_count` times.
    found = frequent_patterns.fpgrowth(
        pandas.DataFrame(matrix, copy=False), (min_count - 0.5) / rows, max_len=max_length
    )
    longer = [sorted(singles.values[list(row)]) for row in found["itemsets"] if len(row) > 1]
    return Ragged.stack(singles, Ragged.of(sorted(longer, key=lambda row: (len(row), row))))


def occurrences(log: Log, max_length: int) -> int:
    """Count the clauses of two or more terms in all distinct queries: the work of mining."""
    queries = np.bincount(log.queries.lengths)[: LONG_QUERY + 1].tolist()
    sizes = range(2, min(max_length, LONG_QUERY) + 1)
    return sum(n * comb(length, size) for length, n in enumerate(queries) for size in sizes)


MINE: dict[str, Callable[[Log, int, int], Ragged]] = {"apriori": apriori, "fpgrowth": fpgrowth}
