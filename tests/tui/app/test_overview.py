import pytest

from engine import TieredIndex
from tests.tui.app.driving import LARGE, SMALL, running
from tui.figures import duration, share, size


@pytest.mark.parametrize("screen", [SMALL, LARGE])
async def test_every_figure_on_screen_is_the_engines(shop, traffic, screen):
    async with running(shop, traffic, size=screen, verify="always") as ui:
        stats, (small, whole) = ui.index.stats(), ui.index.info().tiers.values()
        shares = ui.words("Shares")
        assert f"Documents {share(small.documents / whole.documents)}" in shares
        assert f"{small.documents:,} of {whole.documents:,}" in shares
        assert f"Bytes {share(small.bytes / whole.bytes)}" in shares
        assert f"{size(small.bytes)} of {size(whole.bytes)}" in shares
        assert f"Matching queries {share(stats.coverage_matching)}" in shares
        assert f"All queries {share(stats.coverage)}" in shares
        for number, tier in stats.tiers.items():
            p50, p95, p99 = map(duration, (tier.p50_us, tier.p95_us, tier.p99_us))
            assert f"Tier {number} p50 {p50} p95 {p95} p99 {p99}" in ui.words("Latency")
        assert f"lately {share(stats.recent_coverage_matching)}" in ui.words("CoverageOverTime")
        assert f"forecast {share(stats.expected_coverage_matching)}" in ui.words("CoverageOverTime")
        assert f"{stats.tiers[1].queries} verified, 0 mismatches" in ui.words("StatusLine")
        assert "Finished 400 of 400" in ui.words("StatusLine")
        assert not ui.app.query_one("#alarm").display
        assert ui.app.query_one("Overview .body").max_scroll_y == 0


async def test_a_played_log_gives_the_figures_of_a_replay_and_a_fair_comparison(shop, traffic):
    with TieredIndex.open(shop) as index:
        replay = index.replay(traffic)
    async with running(shop, traffic) as ui:
        stats, found = ui.index.stats(), ui.app.metrics.comparison
        assert (stats.queries, stats.coverage) == (replay.queries, replay.coverage)
        assert ui.app.query_one("#answers Digits").value == share(replay.coverage_matching)
        assert f"Tier 1 {duration(found.tier1_us)}" in ui.words("SameQueries")
        assert f"Tier 2 {duration(found.tier2_us)}" in ui.words("SameQueries")
        assert f"Modelled cost: {ui.index.info().modelled_cost:.2f}" in ui.words("SameQueries")
        last = ui.index.explain(traffic[-1]).result
        assert f"Matches {'●○'[last.tier - 1]} Tier {last.tier} {traffic[-1][:20]}" in ui.words(
            "Latest"
        )


@pytest.mark.parametrize("query", ["blue pants", "red zebra"])
async def test_only_tier1_queries_with_a_match_are_compared(clothes, query):
    async with running(clothes, [query] * 5) as ui:
        assert ui.index.stats().queries == 5
        assert "No Tier 1 query with a match" in ui.words("SameQueries")


async def test_a_replay_pauses_changes_speed_and_resumes_where_it_was(shop, traffic):
    async with running(shop, traffic * 5, speed=10) as ui:
        await ui.press("space")
        played = ui.index.stats().queries
        assert f"Paused {played} of 2,000 · 10/s" in ui.words("StatusLine")
        await ui.press("minus", "plus", "plus")
        assert f"Paused {played} of 2,000 · 200/s" in ui.words("StatusLine")
        await ui.press(*["plus"] * 4)
        assert "full speed" in ui.words("StatusLine")
        await ui.press("space")
        assert ui.index.stats().queries == 2_000


async def test_a_restart_counts_from_nothing(shop, traffic):
    async with running(shop, traffic) as ui:
        first = ui.index
        await ui.press("r")
        assert ui.index is not first
        assert ui.app.metrics.stats.queries == len(traffic)


async def test_a_query_past_the_limit_is_skipped_and_counted(clothes):
    async with running(clothes, ["red", "é" * 20_000, "red"]) as ui:
        assert "Finished 3 of 3, 1 skipped" in ui.words("StatusLine")
        assert ui.index.stats().queries == 2


async def test_without_a_log_it_shows_what_the_build_measured_and_how_to_give_one(shop):
    async with running(shop, size=SMALL) as ui:
        assert share(ui.index.info().held_out.coverage_matching) in ui.words("#no-log")
        assert "--queries FILE" in ui.words("#no-log")
        assert "space" not in ui.app.active_bindings
        await ui.press("4")
        assert "--queries FILE" in ui.words("Misses Table")


async def test_an_empty_index_says_what_to_do_in_every_view_and_follows_a_write(build):
    path = build([])
    async with running(path, [], size=SMALL) as ui:
        assert "holds no documents" in ui.words("Overview .notice")
        assert "The log holds no queries" in ui.words("StatusLine")
        await ui.search("red")
        assert "The index is empty" in ui.words("Search Table")
        await ui.press("escape", "3", "enter", "s")
        assert "No clauses yet" in ui.words("Clauses Table")
        await ui.press("5", "right", "e")
        assert "There is no curve" in ui.words("Budget .notice")
        assert "nothing to export" in ui.toasts()[0]
        with TieredIndex.open(path) as writer:
            writer.add([{"id": "1", "text": "red"}])
        await ui.press("1")
        await ui.poll()
        assert "0 of 1" in ui.words("Shares")
