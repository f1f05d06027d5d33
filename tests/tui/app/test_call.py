"""The app describes the application's call, and `c` switches to the other one."""

import pytest

from engine import TieredIndex
from tests.tui.app.conftest import SHOP
from tests.tui.app.driving import SMALL, running

BOX = {"syntax": False, "relax": 10}


async def test_a_key_switches_the_replays_call_and_misses_follow(shop, traffic):
    async with running(shop, traffic) as ui:
        await ui.press("4")
        for name, call in ("exact words", {}), ("--plain --relax 10", BOX), ("exact words", {}):
            with TieredIndex.open(shop) as index:
                expected = index.replay(traffic, **call)
                assert {row.query: row.times for row in ui.app.view.table.rows} == dict(
                    index.misses()
                )
            stats = ui.app.metrics.stats
            assert stats.coverage == expected.coverage
            assert stats.recent_coverage_matching == pytest.approx(expected.coverage_matching)
            assert stats.expected_coverage_matching == expected.expected_coverage_matching
            assert f"misses, with {name}" in ui.words("Misses Table")
            await ui.press("c")


async def test_it_starts_with_the_remembered_call_and_budget_names_its_own(build, traffic):
    path = build(SHOP.documents(), SHOP.queries(1_000), budget=0.25, relax=2)
    async with running(path, traffic[:20], size=SMALL) as ui:
        assert "answers with --relax 2" in ui.words("Shares")
        await ui.press("5")
        assert "with exact words" in ui.words("Curve")
        assert "With --relax 2, today's is" in ui.words("#readout")


async def test_prefix_plays_each_key(clothes):
    async with running(clothes, ["red", "hat"], call={"prefix": True}) as ui:
        assert [each.query for each in ui.app.metrics.latest] == [
            "hat",
            "ha",
            "h",
            "red",
            "re",
            "r",
        ]


async def test_search_shows_suggestions_and_why_a_page_fell_to_tier2(build):
    documents = ["red shirt", "red hat", "blue shirt"]
    path = build(documents, {"red shirt": 3, "red hat": 2}, clauses=["red"], suggest=2, relax=5)
    async with running(path, size=SMALL) as ui:
        await ui.search("red s")
        assert ui.words("#suggestions") == "Suggestions: red shirt"
        await ui.search("red shirt ")
        reason = ui.index.explain("red shirt", relax=5).reason
        assert ", but" in reason and reason in ui.words("#reason")
