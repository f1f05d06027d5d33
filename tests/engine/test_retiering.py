import pytest

from corpora import Shop
from engine import TieredIndex, UsageError, check
from engine.search import recorder

DOCUMENTS = [f"topic{number % 10} item{number}" for number in range(100)]
SUMMER = ["topic1", "topic2"] * 300
WINTER = ["topic7", "topic8"] * 300


def test_retiering_reports_held_out_coverage_before_and_after(build):
    index = build(DOCUMENTS, SUMMER, 0.2)
    done = index.retier(WINTER)
    assert (done.before.coverage_matching, done.after.coverage_matching) == (0, 1)
    assert done.after.queries < len(WINTER)
    assert [index.search(query).tier for query in ("topic1", "topic7")] == [2, 1]
    assert index.info().budget == 20 and index.check().ok


def test_a_new_budget_needs_no_new_log(build):
    index = build(DOCUMENTS, SUMMER, 0.1)
    done = index.retier(budget=0.2)
    assert done.source == "stored"
    assert (done.before.coverage_matching, done.after.coverage_matching) == (0.5, 1)


def test_an_empty_log_does_not_empty_tier1(build):
    index = build(DOCUMENTS, SUMMER, 0.2)
    with pytest.raises(UsageError, match="no queries"):
        index.retier([])
    assert index.search("topic1").tier == 1


def test_an_index_without_a_log_learns_from_what_it_served(build):
    built = build(DOCUMENTS)
    assert built.search("topic1").tier == built.search("absent").tier == 2
    with pytest.raises(UsageError, match="no queries to learn from"):
        built.retier()
    with TieredIndex.open(built.path, record=True) as index:
        for query in SUMMER:
            index.search(query)
        assert index.retier().source == "recorded"
        assert index.search("topic1").tier == 1


def test_a_short_recording_does_not_replace_a_longer_log(build, caplog):
    with TieredIndex.open(build(DOCUMENTS, SUMMER, 0.2).path, record=True) as index:
        index.search("topic7")
        assert index.retier().source == "stored" and "1 of 600 queries" in caplog.text
        assert index.search("topic1").tier == 1
        index.replay(WINTER)
        assert index.retier().source == "recorded"


def test_a_repair_says_that_a_damaged_log_is_gone(build, caplog):
    path = build(DOCUMENTS, SUMMER, 0.2).path
    next(path.glob("*/log.msgpack")).unlink()
    assert check(path, repair=True).ok and "stored log is lost" in caplog.text


def test_recording_keeps_only_the_newest_queries(build, monkeypatch):
    monkeypatch.setattr(recorder, "FILE_BYTES", 10_000)
    path = build(DOCUMENTS).path
    with TieredIndex.open(path, record=True) as index:
        index.replay(f"query {number}" for number in range(5_000))
    kept = [int(text.split()[1]) for text, _ in recorder.recorded(path)]
    assert kept == list(range(kept[0], 5_000))
    assert 10_000 < sum(file.stat().st_size for file in path.glob("recorded*")) <= 20_000


def test_statistics_show_drift_until_the_index_is_retiered(build):
    index = build(DOCUMENTS, SUMMER, 0.2)
    index.replay(SUMMER)
    assert not index.stats().drifted
    index.replay(WINTER)
    stats = index.stats()
    assert stats.drifted
    assert (stats.recent_coverage_matching, stats.expected_coverage_matching) == (0.5, 1)
    index.retier(WINTER)
    assert not index.stats().drifted


def test_the_coverage_before_counts_what_the_residue_proves(build):
    index = build(["hot a b", "hot", "a", "b"], {"hot": 200}, 2)
    assert index.retier(["a b", "a"] * 100).before.coverage_matching == 0.5


def test_a_build_notes_its_logs_commonest_queries_and_warns_if_almost_none_match(build, caplog):
    info = build(
        list("abcdefg"), dict(zip("abcdefgz", [1, 2, 3, 4, 5, 6, 7, 12], strict=True))
    ).info()
    assert info.commonest_queries == [("z", 12), ("g", 7), ("f", 6), ("e", 5), ("d", 4)]
    assert info.matching_share == 0.7 and "misread" not in caplog.text
    build(["a"], {"GET search": 99, "a": 1})
    assert "only 1.0% of the logged queries match" in caplog.text
    assert "'GET search' (99), 'a' (1)" in caplog.text


def test_a_dry_run_changes_nothing_and_says_why_an_automatic_budget_covers_less(build, caplog):
    shop = Shop(600)
    index = build(shop.documents(), shop.queries(2000), 0.9)
    files, size = sorted(index.path.rglob("*")), index.info().tiers[1].documents
    planned = index.retier(budget="auto", dry_run=True)
    assert sorted(index.path.rglob("*")) == files and planned.tier1_before == size
    assert planned.after.coverage_matching < planned.before.coverage_matching
    assert "lowest modelled cost" in caplog.text and f"pass --budget {size}" in caplog.text
    assert index.retier(budget="auto") == planned
    assert index.info().tiers[1].documents == planned.tier1_after < size
