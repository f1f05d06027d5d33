import os

import pytest

from corpora import read_documents, read_judgements, read_queries, read_topics
from engine import TieredIndex
from tests.engine.oracle import answer

SLOW = pytest.mark.skipif("TIERSEARCH_SLOW" not in os.environ, reason="TIERSEARCH_SLOW is not set")


@pytest.mark.parametrize(
    ("folder", "documents", "log", "budget", "least"),
    [
        ("bestbuy", "products.csv.gz", "searches-{}.tsv", 0.05, 0.925),
        pytest.param("wikipedia", "articles-*", "queries-{}.txt", 0.25, 0.70, marks=SLOW),
    ],
)
def test_real_traffic_is_covered_with_tier2s_very_answers(
    real_data, build, folder, documents, log, budget, least
):
    train, test = (real_data / folder / log.format(part) for part in ("train", "test"))
    files = sorted((real_data / folder).glob(documents))
    path = build(read_documents(files), read_queries([train]), budget).path
    with TieredIndex.open(path, verify="always") as index:
        replay = index.replay(read_queries([test]))
        assert replay.incomplete == 0 and replay.coverage_matching >= least
        info = index.info()
        assert info.router_bytes <= (info.tiers[1].bytes + info.tiers[1].index_bytes) / 10
        if folder == "wikipedia":  # Best Buy's demand shifts after the training log ends
            assert abs(info.held_out.coverage_matching - replay.coverage_matching) <= 0.02
        for query in dict(read_queries([test])):
            assert answer(index.search(query)) == answer(index.search(query, tier=2)), query


@pytest.mark.parametrize(("folder", "least"), [("icecat", 0.74), ("scifact", 0.695)])
def test_a_search_box_finds_what_was_meant(real_data, build, folder, least):
    data = real_data / folder
    index = build(read_documents([data / "documents.jsonl.gz"]), language="en")
    judged = read_judgements(data / "qrels.txt"), read_topics(data / "queries.tsv")
    found = index.evaluate(*judged, syntax=False, relax=10)
    assert found.ndcg >= least and found.empty < 0.01
