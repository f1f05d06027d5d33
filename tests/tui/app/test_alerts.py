from engine import ClusterError, TieredIndex
from tests.engine.damage import drop, generation, remove
from tests.tui.app.driving import SMALL, running
from tui.figures import share


async def test_a_mismatch_is_announced_in_every_view_and_outlasts_a_restart(clothes):
    drop(generation(clothes) / "tier1", "D3")
    async with running(clothes, ["red shirt", "blue shirt"], size=SMALL) as ui:
        assert ui.index.stats().incomplete == 1
        for keys in "1", "3", "4", "5", "2":
            await ui.press(keys)
            assert "MISMATCH: 1 Tier 1 answer differed" in ui.words("#alarm")
            assert "1 mismatch" in ui.words("StatusLine")
        await ui.press("escape", "r")
        assert "MISMATCH: 2 Tier 1 answers differed" in ui.words("#alarm")


async def test_a_search_that_finds_the_tiers_unequal_raises_the_alarm_with_checks_off(clothes):
    drop(generation(clothes) / "tier1", "D3")
    async with running(clothes, verify="off") as ui:
        await ui.search("red shirt")
        assert "MISMATCH" in ui.words("#reason")
        await ui.poll()
        assert "MISMATCH: 1 " in ui.words("#alarm")


async def test_drift_is_shown_with_both_coverages(shop, traffic):
    with TieredIndex.open(shop) as index:
        results = {query: index.search(query) for query in traffic}
    missed = next(query for query, found in results.items() if found.tier == 2 and found.total)
    async with running(shop, [missed] * 300, size=SMALL) as ui:
        expected = share(ui.index.stats().expected_coverage_matching)
        assert f"Drift: coverage with exact words is 0.0% lately, not {expected}" in ui.words(
            "#cautions"
        )


async def test_a_write_that_takes_tier1_over_its_budget_is_noticed(own_shop):
    async with running(own_shop) as ui:
        assert not ui.app.query_one("#cautions").display
        with TieredIndex.open(own_shop) as writer:
            words = " ".join(writer.clauses()[-1].terms)
            writer.add({"id": f"new{n}", "name": words} for n in range(50))
            info = writer.info()
        await ui.poll()
        held = info.tiers[1].documents
        assert f"over budget: {held} documents for {info.budget}" in ui.words("#cautions")


async def test_an_unusable_tier1_is_named_and_searches_go_on(clothes):
    remove(generation(clothes) / "tier1")
    async with running(clothes, ["red"]) as ui:
        assert "Tier 1 is unusable" in ui.words("#alarm")
        await ui.search("red")
        assert "Tier 2 answered" in ui.words("#reason")
        assert "Unusable" in ui.words("#tier1")
        assert "3 matches" in ui.words("#tier2")


async def test_a_failing_engine_stops_the_replay_until_it_is_resumed(clothes):
    def fail(query):
        raise ClusterError("the cluster has no workers [/b]")

    async with running(clothes, ["red"] * 3, paused=True) as ui:
        ui.index.search = fail
        await ui.press("space")
        assert "Stopped: the cluster has no workers [/b]" in ui.words("#alarm")
        del ui.index.search
        await ui.press("space")
        assert not ui.app.query_one("#alarm").display
        assert ui.index.stats().queries == 3


async def test_a_restart_without_the_folder_says_so_and_keeps_the_open_index(clothes):
    async with running(clothes, ["red"]) as ui:
        remove(clothes)
        await ui.press("r")
        assert "Cannot restart" in ui.words("#alarm")
        assert ui.app.metrics.stats.queries == 1
