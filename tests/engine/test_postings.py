from collections import defaultdict
from random import Random

import numpy as np
import pytest
from pyroaring import BitMap

from engine.write import postings
from tiering import Postings


@pytest.mark.parametrize("seed", range(4))
def test_a_scan_finds_the_postings_that_splitting_does(seed, monkeypatch):
    monkeypatch.setattr(postings, "_CHUNK_BYTES", 300)
    monkeypatch.setattr(postings, "_LEAST_ROOM", 1)
    monkeypatch.setattr(postings, "_COMMON_MARGIN", seed % 2)
    monkeypatch.setattr(postings, "_PIECE", 7)
    chance = Random(seed)
    words = [f"é{n}" * chance.choice([1, 1, 30]) for n in range(150)]
    documents = [chance.choices(words, k=chance.randint(0, 9)) for _ in range(seed * 40)]
    texts, wanted = [" | ".join(terms) for terms in documents], [*words[: seed % 3 * 20], "absent"]
    twin = Postings.from_documents(documents)

    few = postings.MatchSets(texts, wanted, others=False)
    assert dict(few) == {term: twin.bitmaps[term] for term in wanted if term in twin.bitmaps}
    found = postings.MatchSets(texts, wanted, others=True)
    assert dict(found) == twin.bitmaps

    asked = [*chance.sample(words, 60), "absent"]
    scanned = postings.ScannedPostings(found, len(texts))
    assert scanned.inverted(asked).postings.tuples() == twin.inverted(asked).postings.tuples()

    even = BitMap(range(0, len(texts), 2))
    assert set(zip(*scanned.census(even), strict=True)) == set(zip(*twin.census(even), strict=True))

    ordinals, norms = np.arange(len(texts), dtype=np.uint32) * 3, np.linspace(1, 2, len(texts))
    tables, best = postings.holders_and_scores(texts, ordinals, norms, words)
    holders = defaultdict(BitMap)
    for table in tables:
        for number, row in postings.filled_rows(table):
            holders[words[number]].update(row)
    assert holders == {term: BitMap(3 * n for n in held) for term, held in twin.bitmaps.items()}
    for word, score in zip(words, best, strict=True):
        times = np.array([document.count(word) for document in documents])
        assert score == max(times / (times + norms), default=0)
