"""Baseline methods of choosing Tier 1, the small index, by whole queries.

Yun et al. (2020) compare their method with these. Each chooses documents for Tier 1. A query is
then sent there only if it is a training query whose matches all lie inside Tier 1.

`matches` has a row of documents for each distinct query, and `counts` says how often each was
searched. `weights` has each document's size, and `budget` limits their sum in Tier 1.
"""

import numpy as np

from tiering.compiled import kernel
from tiering.ragged import Floats, Ints, Mask, Ragged

_EPOCHS = 100


def popularity(matches: Ragged, counts: Ints, weights: Ints, budget: int) -> Mask:
    """Return a mask of the documents that match the most traffic, up to the budget."""
    return _top(matches.transposed(len(weights)).sums(counts), weights, budget)


def flow_max(matches: Ragged, counts: Ints, weights: Ints, budget: int) -> Mask:
    """Return a mask of the documents that match the most frequent queries, up to the budget."""
    return _top(-matches.transposed(len(weights)).minima(-counts, 0), weights, budget)


def flow_sgd(matches: Ragged, counts: Ints, weights: Ints, budget: int) -> Mask:
    """Solve the relaxation of choosing whole queries by stochastic gradient, then round it.

    Each document is in Tier 1 to a level from 0 to 1, and a query is served to the level of its
    lowest match. A step raises the lowest matches of one query. After each pass over the queries,
    the budget's Lagrange multiplier lowers all levels until they fit. The regulariser is the
    caller's: it zeroes the counts of rare queries.
    """
    queries = np.flatnonzero(
        (counts > 0) & (matches.lengths > 0) & (matches.sums(weights) <= budget)
    )
    tier1 = np.zeros(len(weights), np.bool_)
    if not len(queries):
        return tier1

    levels, sizes = np.zeros(len(weights)), np.maximum(weights, 1).astype(np.float64)
    steps, random = counts * (budget / counts[queries].sum()), np.random.default_rng(0)
    for epoch in range(1, _EPOCHS + 1):
        _raise_lowest(matches, random.permutation(queries), steps / epoch**0.5, sizes, levels)
        levels = np.clip(levels - _multiplier(levels, sizes, budget), 0, 1)

    served = matches.minima((levels * 1e9).astype(np.int64), 10**9)
    for query in queries[np.lexsort((-counts[queries], -served[queries]))].tolist():
        documents = matches.row(query)
        cost = int(weights[documents[~tier1[documents]]].sum())
        if cost <= budget:
            tier1[documents] = True
            budget -= cost
    return tier1


def inside(matches: Ragged, tier1: Mask) -> Mask:
    """Tell which queries have no match outside Tier 1."""
    return matches.minima(tier1.astype(np.int64), 1) > 0


def _top(scores: Ints, weights: Ints, budget: int) -> Mask:
    """Return a mask of the highest-scoring documents that fit the budget."""
    order = np.argsort(-scores, kind="stable")
    tier1 = np.zeros(len(weights), np.bool_)
    tier1[order[(np.cumsum(weights[order]) <= budget) & (scores[order] > 0)]] = True
    return tier1


def _multiplier(levels: Floats, sizes: Floats, budget: int) -> float:
    """Find by bisection how far all levels must drop to fit the budget."""
    low, high = 0.0, float(levels.max())
    for _ in range(20):
        middle = (low + high) / 2
        over = (np.clip(levels - middle, 0, 1) * sizes).sum() > budget
        low, high = (middle, high) if over else (low, middle)
    return high


@kernel
def _raise_lowest(
    matches: Ragged, queries: Ints, steps: Floats, sizes: Floats, levels: Floats
) -> None:
    """For each query, raise its lowest matches to a common level, by the query's step in all.

    This is the implicit form of the gradient step. The explicit one lifts a single document, and
    would need as many passes as a query has matches.
    """
    for query in queries:
        documents = matches.values[matches.starts[query] : matches.starts[query + 1]]
        level = np.inf
        while True:
            total, size = steps[query], 0.0
            for document in documents:
                if levels[document] <= level:
                    total += levels[document] * sizes[document]
                    size += sizes[document]
            if size == 0 or total / size >= level:
                break
            level = total / size
        for document in documents:
            levels[document] = max(levels[document], level)
