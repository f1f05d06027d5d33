"""Measures *coverage*: the share of a log's searches that Tier 1 can answer by itself.

A *clause* is a set of terms, and Tier 1 is the documents that hold a chosen clause. A *free* clause
was not chosen, but its matches all lie in Tier 1 anyway. The *residue* records, for some terms,
which documents outside Tier 1 hold them. *Traffic* is a number of searches, repeats included.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from tiering.classifier import Clause
from tiering.log import Log
from tiering.postings import Corpus, Postings
from tiering.ragged import Ints, Mask, Ragged


@dataclass(frozen=True)
class Coverage:
    """The share of a log's traffic that Tier 1 answers.

    Attributes:
        all: The share among all queries, from 0 to 1.
        matching: The share among queries with at least one match; 0 if there is none.
        queries: The traffic that `all` was measured on.
        matching_queries: The traffic that `matching` was measured on.
    """

    all: float
    matching: float
    queries: int
    matching_queries: int = field(default=0, compare=False)


def evaluate(
    log: Log,
    corpus: Corpus,
    clauses: Iterable[Iterable[str]],
    *,
    free_clauses: Iterable[Iterable[str]] = (),
    free_terms: bool = False,
    residue_terms: Iterable[str] | None = None,
) -> Coverage:
    """Return the share of `log` that the Tier 1 of `clauses` would answer.

    A query is covered if it holds one of `clauses` or of `free_clauses`. With `free_terms`, it is
    also covered if it holds a term whose documents are all in Tier 1. `residue_terms` implies that,
    and also covers a query if no document outside Tier 1 holds all of its terms that are among
    them.

    `corpus` must have the postings of the log's terms and of the clauses' terms.
    """
    chosen = _checked(clauses)
    routing = log.encode([*chosen, *_checked(free_clauses)])
    if isinstance(residue_terms, str):
        raise ValueError(f"give the residue's terms as a list, not the text {residue_terms!r}")
    terms = set(residue_terms or ())
    kept = log.queries.filtered(np.array([term in terms for term in log.vocabulary], np.bool_))
    tier1 = chosen if free_terms or residue_terms is not None else None
    answers = corpus.apply(_inspect, log.vocabulary, log.queries, tier1, kept)
    matching, open_terms, met = (np.any(each, axis=0) for each in zip(*answers, strict=True))

    covered = (log.queries.sums((~open_terms).astype(np.int64)) > 0) | ((kept.lengths > 0) & ~met)
    covered[log.inverted.match_sets(routing).values] = True
    return measure(log, log.counts, covered, matching)


def measure(log: Log, counts: Ints, covered: Mask, matching: Mask) -> Coverage:
    """Return the coverage of `counts`, given which rows of `log` are covered and which match.

    A query with alternatives, such as two spellings, has a row for each. It is covered if all its
    rows are, and it matches if any of them does.
    """
    covered, matching = log.across(np.minimum, covered), log.across(np.maximum, matching)
    counts = log.once(counts)
    total, matches = int(counts.sum()), int(counts[matching].sum())
    return Coverage(
        all=int(counts[covered].sum()) / max(total, 1),
        matching=int(counts[covered & matching].sum()) / max(matches, 1),
        queries=total,
        matching_queries=matches,
    )


def _checked(clauses: Iterable[Iterable[str]]) -> list[Clause]:
    """Return the clauses as tuples. Raise `ValueError` for one that is a text, or is empty."""
    checked = []
    for clause in clauses:
        if isinstance(clause, str) or not (terms := tuple(clause)):
            raise ValueError(f"a clause is a list of one or more terms, not {clause!r}")
        checked.append(terms)
    return checked


def _inspect(
    part: Postings,
    vocabulary: list[str],
    queries: Ragged,
    clauses: list[Clause] | None,
    kept: Ragged,
) -> tuple[Mask, Mask, Mask]:
    """Match the queries against one part of the corpus, and return three masks.

    They mark the `queries` that have a match, the terms that occur outside Tier 1, and the rows of
    `kept` that have a match outside Tier 1. `kept` is the queries cut down to the residue's terms.
    `clauses` define Tier 1. If that is None, the last two masks are all true.
    """
    matching = part.inverted(vocabulary).first_matches(queries) < part.documents
    if clauses is None:
        return matching, np.ones(len(vocabulary), np.bool_), np.ones(kept.rows, np.bool_)
    tier1 = part.members(clauses)
    bitmaps = {term: bitmap - tier1 for term in vocabulary if (bitmap := part.bitmaps.get(term))}
    outside = Postings(bitmaps, part.documents).inverted(vocabulary)
    return matching, outside.postings.lengths > 0, outside.first_matches(kept) < part.documents
