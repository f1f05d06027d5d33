"""Limits the candidate clauses that the solver is given, when the user set no minimum count.

A *clause* is a set of terms. The *candidates* are the clauses of the query log among which the
solver chooses, and the documents that hold a chosen one form Tier 1. The *minimum count* is how
often the log must hold a clause for it to be a candidate.
"""

import numpy as np
from pyroaring import BitMap

from tiering.log import Log
from tiering.postings import Corpus, Postings
from tiering.ragged import Ints, Ragged
from tiering.subclauses import Subclauses

MOST_CANDIDATES = 250_000
"""Validation tries no minimum count that admits more clauses of two or more terms than this."""

# Clauses of several terms seen once are most of a large log's clauses, and add little coverage.
_MOST_SEEN_ONCE = 25_000

# An incidence of this many edges is never worth trimming.
_FEW_EDGES = 2_000_000


def least_count(log: Log, subclauses: Subclauses) -> int:
    """Find the lowest minimum count whose candidates are few enough."""
    seen = subclauses.seen(log.counts)[subclauses.clauses.lengths > 1]
    least = 2 if np.count_nonzero(seen == 1) > _MOST_SEEN_ONCE else subclauses.min_count
    if len(seen) > MOST_CANDIDATES:
        least = max(least, int(np.sort(seen)[-MOST_CANDIDATES - 1]) + 1)
    return least


def trim(log: Log, corpus: Corpus, candidates: Ragged) -> Ragged:
    """Drop the broadest candidates of several terms, to save memory.

    What remains of them matches about as many documents, in all, as the single terms do. The
    clauses dropped are those with the most documents for each query of `log`, such as "of the". One
    could be chosen only when nearly all its documents are in Tier 1 already, so it would add
    little.
    """
    sizes = np.sum(corpus.apply(_estimate_sizes, log.vocabulary, candidates), axis=0)
    seen = log.seen(log.inverted.match_sets(candidates), log.counts)
    keep = candidates.lengths == 1
    allowance = max(_FEW_EDGES, int(sizes[keep].sum()))
    longer = np.flatnonzero(~keep)
    longer = longer[np.argsort(sizes[longer] / (seen[longer] + 0.5), kind="stable")]
    keep[longer[np.cumsum(sizes[longer]) <= allowance]] = True
    return candidates.take(keep)


def _estimate_sizes(part: Postings, vocabulary: list[str], clauses: Ragged) -> Ints:
    """Count matches in an even sample of the documents. Only the large counts need to be close."""
    stride = min(32, 1 + part.documents // 4096)
    sample = BitMap(range(0, part.documents, stride))
    bitmaps = {term: sample & bitmap for term in vocabulary if (bitmap := part.bitmaps.get(term))}
    return Postings(bitmaps, part.documents).inverted(vocabulary).count_matches(clauses) * stride
