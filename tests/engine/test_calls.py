"""The forecast, the drift alarm, a replay and the savings describe the application's own call."""

from collections import Counter

import pytest

from corpora import Shop
from engine import TieredIndex, UsageError

SHOP = Shop(1_500)
LOG, LATER = list(SHOP.queries(3_000)), list(SHOP.queries(600, part="test"))
BOX = {"syntax": False, "relax": 3}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("calls") / "shop"
    TieredIndex.build(path, SHOP.documents(), LOG, 0.4, numeric_fields=["price"], **BOX).close()
    return path


@pytest.fixture
def shop(folder):
    with TieredIndex.open(folder) as index:
        yield index


def test_the_forecast_is_a_replay_of_the_latest_fifth_on_an_index_that_never_saw_it(build):
    fixed = {"min_count": 1, "discount": False, "prices": False, **BOX}
    whole = build(SHOP.documents(), LOG, 0.4, **fixed)
    forecast, replay = whole.info().held_out, build(SHOP.documents(), LOG[:2_400], 0.4, **fixed)
    unseen, seen = replay.replay(LOG[2_400:]), whole.replay(LOG[2_400:])
    assert (forecast.queries, forecast.matching) == (600, unseen.matching)
    assert forecast.coverage_matching == unseen.coverage_matching < seen.coverage_matching
    assert (forecast.syntax, forecast.relax, whole.info().train.relax) == (False, 3, 0)
    assert len(list(whole.path.glob("generation-*"))) == 1


@pytest.mark.parametrize(
    "options",
    [{}, {"free_clauses": False}, {"budget": "30%", "budget_unit": "bytes", "solver": "isk1"}],
)
def test_it_is_made_for_a_table_of_counts_and_under_any_settings(build, options):
    log = Counter([*LOG[:800], "x" * 20_000])
    index = build(Shop(300).documents(), log, **options, **BOX)
    forecast = index.info().held_out
    assert forecast.queries == pytest.approx(160, abs=40) and forecast.relax == 3
    assert 0 < forecast.coverage <= index.replay(log).coverage + 0.1


def test_a_replay_makes_the_remembered_call_and_search_keeps_its_defaults(shop):
    replay = shop.replay(LATER)
    tiers = Counter(shop.search(text, **BOX).tier for text in LATER)
    assert replay.call == BOX and replay.coverage == tiers[1] / len(LATER)
    assert replay.expected_coverage_matching == shop.info().held_out.coverage_matching
    assert replay.coverage_matching == pytest.approx(replay.expected_coverage_matching, abs=0.07)
    exact = shop.replay(LATER, relax=0, syntax=True)
    assert exact.call == {} and exact.coverage > replay.coverage
    assert exact.expected_coverage_matching is None and not exact.drifted
    assert not any(shop.search(text).near for text in LATER)


def test_only_the_remembered_call_raises_the_drift_alarm(shop):
    missed = next(t for t in LATER if shop.explain(t).outside and shop.explain(t, **BOX).outside)
    for other in {}, {"relax": 9}, {"prefix": True, **BOX}:
        for _ in range(250):
            shop.search(missed, **other)
    assert shop.stats().recent_coverage_matching is None and not shop.stats().drifted
    for _ in range(250):
        shop.search(missed, **BOX)
    assert shop.stats().drifted


def test_a_replay_takes_every_option_and_types_key_by_key(shop):
    options = {"sort": "-price", "filters": {"price": (10, None)}, "limit": 3, "prefix": True}
    typed = ["r", "re", "red", "red ", "red s"]
    replay = shop.replay({"red s": 2}, **options)
    tiers = Counter(shop.search(text, **BOX, **options).tier for text in typed)
    assert (replay.queries, replay.tiers[2].queries) == (10, 2 * tiers[2])
    assert shop.replay(["x" * 20_000], prefix=True).skipped == 1
    with pytest.raises(UsageError, match="sort by"):
        shop.replay(LATER, sort="colour")


def test_a_replay_lists_the_same_misses_as_live_traffic(shop, folder):
    shop.replay(LATER)
    with TieredIndex.open(folder) as live:
        for text in LATER:
            live.search(text, **BOX)
        for empty in False, True:
            assert live.misses(empty=empty) == shop.misses(empty=empty) != []


def test_a_retiering_remembers_the_call_and_measures_both_indexes_by_it(build):
    index = build(SHOP.documents(), LOG, 0.4)
    done = index.retier(relax=3)
    assert (done.before.relax, done.after.relax) == (0, 3)
    served = index.replay(LATER[480:]).coverage_matching
    dry = index.retier(LATER, dry_run=True)
    assert (dry.before.coverage_matching, dry.after.relax) == (served, 3)
    index.compact()
    assert index.info().held_out == done.after and index.info().relax == 3
    assert index.retier(relax=0).after.relax == 0


def test_a_plain_call_learns_from_operators_as_words(build):
    documents, log = ["red hat", "red sock", "blue hat"], {"red -hat": 5}
    assert build(documents, log, 1, syntax=False).export().tier1_ids == ["0"]
    assert build(documents, log, 1).export().tier1_ids == []


def test_savings_count_the_calls_of_a_replay_and_are_not_traffic(shop):
    savings = shop.savings(LATER)
    assert shop.stats().queries == 0 and (savings.call, savings.queries) == (BOX, 600)
    assert savings.calls_share == shop.replay(LATER).coverage and 0 < savings.time_share < 1
    assert shop.savings(LATER[:1], fields=["name"]).copy_bytes < savings.copy_bytes
    with pytest.raises(UsageError, match="no queries"):
        shop.savings([])
