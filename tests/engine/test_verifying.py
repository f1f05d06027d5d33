import pytest

from corpora import paper_documents
from engine import TieredIndex, check
from engine.search import searching
from engine.write import choosing
from tests.engine.damage import drop, generation


@pytest.fixture
def damaged(build):
    path = build(paper_documents(), clauses=[["red"], ["blue", "shirt"], ["pants", "blue"]]).path
    drop(generation(path) / "tier1", "D3", "D6")
    return path


@pytest.mark.parametrize("verify", ["sample", "always"])
@pytest.mark.parametrize(("query", "total"), [("red shirt", 2), ("blue pants", 2)])
def test_a_mismatch_gets_tier2s_answer_and_stops_the_clause(damaged, caplog, verify, query, total):
    with TieredIndex.open(damaged, verify=verify) as index:
        for _ in range(3):
            result = index.search(query)
            assert (result.tier, result.clause, result.total) == (2, None, total)
        assert index.stats().incomplete == 1
        assert index.search("blue shirt").tier == 1
    [record] = caplog.records
    assert "mismatch" in record.message and "no longer routes" in record.message


def test_the_damage_is_real_since_an_unverified_search_loses_a_match(damaged):
    with TieredIndex.open(damaged, verify="off") as index:
        assert index.match_ids("red shirt") == {"D1"}
        assert index.match_ids("red shirt", tier=2) == {"D1", "D3"}


def test_a_stopped_clause_stays_stopped_through_a_write_until_the_repair(damaged):
    with TieredIndex.open(damaged) as index:
        assert index.match_ids("red") == {"D1", "D3", "D4"}
        index.add([{"id": "D7", "text": "green"}])
        assert (index.search("red").tier, index.stats().incomplete) == (2, 1)
        assert check(damaged, repair=True).ok
        assert (index.search("red").tier, index.search("red").total) == (1, 3)


@pytest.fixture
def swapped(build):
    """Each tier lacks another document, so their counts agree and their match sets do not."""
    path = build(paper_documents(), clauses=["red"]).path
    drop(generation(path) / "tier1", "D3")
    drop(generation(path) / "tier2", "D4")
    return path


def test_comparing_match_sets_catches_what_counts_cannot(swapped):
    with TieredIndex.open(swapped, verify="always") as index:
        assert index.match_ids("red") == {"D1", "D3"}
        assert index.stats().incomplete == 1


def test_sampling_catches_it_too_in_time(swapped, monkeypatch):
    draws = iter([0.5, 0.5, 0.001])
    monkeypatch.setattr(searching, "_chance", lambda: next(draws))
    with TieredIndex.open(swapped) as index:
        assert [index.search("red").tier for _ in range(4)] == [1, 1, 2, 2]


def test_check_finds_a_wrong_tier1_whose_checksums_are_right(build, monkeypatch):
    members = choosing.Chooser.members
    with monkeypatch.context() as patch:
        # Ordinal 0 is a red shirt, and 5 is blue pants.
        patch.setattr(choosing.Chooser, "members", lambda *a: members(*a) ^ choosing.BitMap([0, 5]))
        path = build(paper_documents(), clauses=["red"]).path
    assert check(path).problems == [
        "documents in Tier 1 that contain no clause: 1",
        "Tier 1 holds 2 of the 3 documents of {red}",
    ]
    assert check(path, repair=True).repaired and check(path).ok
