"""The residue: for some terms, a bitmap of the documents outside Tier 1 that hold the term.

If the bitmaps of a query's terms have no document in common, then no document outside Tier 1
matches the query. A term without a bitmap stands for every document, so any choice of terms is
safe, and a better choice covers more.

Tier 1 is the documents that hold a chosen *clause*, which is a set of terms. A query is *covered*
when all its matches are proved to lie in Tier 1. This module chooses the terms that get a bitmap.
"""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from itertools import compress, count, repeat
from typing import Self
from zlib import crc32

import numpy as np
from pyroaring import BitMap

from tiering.classifier import Classifier, Clause
from tiering.log import Log
from tiering.postings import Corpus, Postings
from tiering.ragged import Floats, Ints

MOST_OF_TIER1 = 0.1
"""The share of Tier 1's bytes that the residue may take."""

# Up to this many documents are stored as a list, which then takes about as little as a bitmap.
_MOST_LISTED = 16
# A residue of this size is too small to be worth cutting short.
_NEGLIGIBLE_BYTES = 1 << 16
# What an index takes before its first document.
_EMPTY_INDEX_BYTES = 2_000


class Residue:
    """Proves, in memory, that a query's matches lie in the Tier 1 that `clauses` define.

    It keeps the bitmaps of `terms`, which `residue_terms` can choose.
    """

    def __init__(
        self, corpus: Postings, clauses: Iterable[Iterable[str]], terms: Iterable[str]
    ) -> None:
        self._chosen = Classifier(clauses)
        tier1 = corpus.members(self._chosen)
        self._occur_outside = {
            term for term, bitmap in corpus.bitmaps.items() if not bitmap <= tier1
        }
        self._bitmaps = {
            term: corpus.bitmaps[term] - tier1 for term in terms if term in self._occur_outside
        }

    def find(self, terms: Collection[str]) -> Clause | None:
        """Return some of `terms` whose matches all lie inside Tier 1, or None if none is proved."""
        if clause := self._chosen.find(terms):
            return clause
        ordered = sorted(set(terms))
        for term in ordered:
            if term not in self._occur_outside:
                return (term,)
        kept = tuple(term for term in ordered if term in self._bitmaps)
        if len(kept) > 1 and not BitMap.intersection(*map(self._bitmaps.__getitem__, kept)):
            return kept
        return None


@dataclass(frozen=True)
class Vocabulary:
    """The terms that may have a bitmap: a log's, in the order of their ids, and then others."""

    terms: list[str]
    stands_for: Ints
    """How many of the corpus's terms each represents: more than 1 if it was sampled."""
    lengths: Ints
    """Each term's length in bytes."""
    hashes: Ints
    """These break ties, since the terms' own order would favour those of held-out queries."""

    @classmethod
    def of(cls, log: Log, others: list[str], stride: int = 1) -> Self:
        """Take the log's terms, and `others`, each of which stands for `stride` terms."""
        terms = log.vocabulary + others
        encoded = _encoded(" ".join(terms))
        return cls(
            terms,
            np.repeat([1, stride], [len(log.vocabulary), len(others)]),
            np.fromiter(map(len, encoded), np.int64, len(terms)),
            np.fromiter(map(crc32, encoded), np.int64, len(terms)),
        )

    @classmethod
    def sampled(cls, log: Log, corpus: Corpus, most: int) -> Self:
        """Take about `most` of the terms that the log lacks, to stand for them all."""
        stride = 1 + max(corpus.apply(_vocabulary_size)) // most
        others = set().union(*corpus.apply(_sample_terms, stride)).difference(log.vocabulary)
        return cls.of(log, sorted(others), stride)

    def demand(self, log: Log, counts: Ints, frequencies: Ints) -> Floats:
        """Estimate each term's *demand*: the share of searches that will need its bitmap.

        `counts` is the number of searches for each row of `log`, and `frequencies` the number of
        documents of each term.

        A query that keeps coming earns a clause and needs no bitmap, so each distinct query counts
        once. The terms never seen share the demand of those seen once (Good-Turing), in proportion
        to the square root of their number of documents. Terms that were seen get that share too.
        """
        seen = np.zeros(len(self.terms), np.int64)
        log.queries.spread(((counts > 0) & (log.queries.lengths > 1)).astype(np.int64), seen)
        prior = np.sqrt(frequencies)
        once = int(np.count_nonzero((seen == 1) & (frequencies > 0)))
        prior *= (once + 1) / max(float((prior * self.stands_for)[seen == 0].sum()), once + 1)
        demand: Floats = (seen + np.minimum(prior, 1)) / max(int(log.once(counts).sum()), 1)
        return demand

    def keep(self, demand: Floats, outside: Ints, documents: int, tier1_bytes: int | None) -> Ints:
        """Rank the terms by demand per byte, and return those worth keeping, the best first.

        A bitmap pays while its share of the traffic is at least its share of Tier 1's bytes.

        `outside` is each term's number of documents outside Tier 1, and `documents` the size of the
        corpus. If `tier1_bytes` is None, every term that occurs outside Tier 1 is kept.
        """
        sizes = stored_bytes(self.lengths, outside, documents)
        order = np.flatnonzero(outside)
        # A hash moves a ratio by under a millionth. One key sorts many times as fast as two.
        order = order[np.argsort((demand / sizes * (self.hashes * 2.0**-52 - 1))[order])]
        if tier1_bytes is None:
            return order
        tier1_bytes += _EMPTY_INDEX_BYTES
        spent = np.cumsum((sizes * self.stands_for)[order])
        pays = (demand * tier1_bytes >= sizes)[order] | (spent <= _NEGLIGIBLE_BYTES)
        kept: Ints = order[pays & (spent <= MOST_OF_TIER1 * tier1_bytes)]
        return kept


def stored_bytes(lengths: Ints, outside: Ints, documents: int) -> Ints:
    """Return an upper bound on each bitmap's bytes on disk, with its term and directory entry.

    `lengths` has the bytes of each term, and `outside` the number of documents in its bitmap, out
    of `documents` in the corpus.
    """
    containers = np.minimum(outside, -(-documents // (1 << 16)))
    bitmap = 24 + 8 * containers + np.minimum(2 * outside, 8192 * containers)
    sizes: Ints = lengths + 8 + np.where(outside <= _MOST_LISTED, 4 * outside, bitmap)
    return sizes


def residue_terms(log: Log, corpus: Corpus, clauses: list[Clause]) -> list[str]:
    """Return the terms whose bitmaps are worth keeping, the best first.

    `clauses` define Tier 1 in `corpus`, and `log` shows which terms queries use.
    """
    parts: Sequence[_TermCounts] = corpus.apply(_term_counts, clauses)
    ids = {term: number for number, term in enumerate(log.vocabulary)}
    others: list[str] = []
    rows = []
    for part in parts:
        terms = part.terms.split()
        row = np.fromiter(map(ids.get, terms, repeat(-1)), np.int64, len(terms))
        new, first = list(compress(terms, (row < 0).tolist())), len(ids)
        row[row < 0] = first + np.arange(len(new))
        rows.append(row)
        others += new
        if len(rows) < len(parts):  # most of the work, and only a later part needs it
            ids.update(zip(new, count(first)))
    vocabulary = Vocabulary.of(log, others)
    frequencies, outside = np.zeros((2, len(vocabulary.terms)), np.int64)
    for row, part in zip(rows, parts, strict=True):
        frequencies[row] += part.frequencies
        outside[row] += part.outside
    sizes = [part.tier1_bytes for part in parts if part.tier1_bytes is not None]
    kept = vocabulary.keep(
        vocabulary.demand(log, log.counts, frequencies),
        outside,
        sum(part.documents for part in parts),
        sum(sizes) if len(sizes) == len(parts) else None,
    )
    return [vocabulary.terms[term] for term in kept.tolist()]


@dataclass(frozen=True)
class _TermCounts:
    """One part's terms, with their counts of documents in all and outside Tier 1."""

    terms: str  # one string pickles much faster than a list of them
    frequencies: Ints
    outside: Ints
    documents: int
    tier1_bytes: int | None


def _term_counts(part: Postings, clauses: list[Clause]) -> _TermCounts:
    """Count each term's documents in one part of the corpus, in all and outside Tier 1."""
    tier1 = part.members(clauses)
    terms, frequencies, inside = part.census(tier1)
    size = None if part.sizes is None else int(part.sizes[np.array(tier1.to_array())].sum())
    return _TermCounts(" ".join(terms), frequencies, frequencies - inside, part.documents, size)


def _vocabulary_size(part: Postings) -> int:
    return len(part.bitmaps)


def _sample_terms(part: Postings, stride: int) -> list[str]:
    """Return one term in `stride`, chosen by a hash so that every part draws the same ones.

    It hashes each term backwards, to be independent of the hash that breaks ties.
    """
    backwards = _encoded(" ".join(part.bitmaps)[::-1])
    hashes = np.fromiter(map(crc32, backwards), np.int64, len(backwards))
    drawn = b" ".join(compress(backwards, (hashes % stride == 0).tolist()))
    return drawn.decode(errors="surrogatepass")[::-1].split()


def _encoded(terms: str) -> list[bytes]:
    return terms.encode(errors="surrogatepass").split()
