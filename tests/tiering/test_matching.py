import mmap
import random

import numpy as np
import pytest
from pyroaring import BitMap

from tests.tiering.twins import large_case
from tiering import Postings, learn, ragged
from tiering.matching import InvertedIndex
from tiering.ragged import Ragged


@pytest.mark.parametrize("seed", range(4))
def test_match_sets_are_intersections_of_rare_and_common_terms_alike(seed):
    chance, items = random.Random(seed), 6000
    sizes = [0, 1, 30, 60, 90, 90, 90, 100, 2000, 5000, items]
    # Rare terms share a few items, or their intersections would all be empty.
    postings = [set(chance.sample(range(items if n > 99 else 150), n)) for n in sizes]
    clauses = [chance.sample(range(len(sizes)), chance.randint(0, 5)) for _ in range(300)]
    expected = [
        tuple(sorted(set.intersection(*(postings[term] for term in clause)))) if clause else ()
        for clause in clauses
    ]
    index = InvertedIndex(Ragged.of(postings), items)
    assert index.match_sets(Ragged.of(clauses)).tuples() == expected
    firsts = index.first_matches(Ragged.of(clauses)).tolist()
    assert firsts == [min(matches, default=items) for matches in expected]
    odd = index.first_matches(Ragged.of(clauses), np.arange(items) % 2 == 1).tolist()
    assert odd == [min((n for n in matches if n % 2), default=items) for matches in expected]


@pytest.mark.parametrize("columns", [1, 50, 10_000])
def test_transposing_lists_the_rows_that_hold_each_value(columns):
    chance = random.Random(columns)
    rows = [set(chance.sample(range(columns), chance.randint(0, columns))) for _ in range(30)]
    expected = [tuple(n for n, row in enumerate(rows) if value in row) for value in range(columns)]
    assert Ragged.of(rows).transposed(columns).tuples() == expected


def test_an_incidence_too_large_for_memory_goes_to_disk_and_gives_the_same_clauses(monkeypatch):
    case = large_case(1)
    in_memory = learn(case.log, case.corpus, budget=case.budget)
    monkeypatch.setattr(ragged, "MOST_IN_MEMORY", 10)
    assert isinstance(Ragged.allocate(np.array([11])).values.base.obj, mmap.mmap)
    assert learn(case.log, case.corpus, budget=case.budget).clauses == in_memory.clauses


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Postings.from_documents(["red shirt"]), "split it"),
        (lambda: Postings.from_documents([["a"]], [1, 2]), "one weight"),
        (lambda: Postings.from_documents([["a"]], [-1]), "one weight"),
        (lambda: Postings({"a": BitMap([3])}, 3).inverted(["a"]), "number the documents from 0"),
        (lambda: Postings({}, 0).members([[]]), "at least one term"),
    ],
)
def test_a_malformed_corpus_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()
