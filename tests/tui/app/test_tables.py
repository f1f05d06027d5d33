import threading

from engine import ClauseInfo, TiersearchError
from tests.tui.app.driving import SMALL, running
from tui.figures import clause


def listed(ui):
    return [info for _, info in ui.app.view.table.rows]


async def test_clauses_show_the_engines_gain_cost_and_hits(shop, traffic):
    async with running(shop, traffic, size=SMALL) as ui:
        await ui.press("3")
        clauses = ui.index.clauses()
        assert listed(ui) == sorted(clauses, key=lambda c: (-c.hits, -c.gain))
        top = listed(ui)[0]
        row = f"{clauses.index(top) + 1} {clause(top.terms)} {top.gain:.3%} {top.cost} {top.hits}"
        assert top.hits and row in ui.words("Clauses Table")


async def test_clauses_sort_by_key_and_by_click_and_filter(shop):
    async with running(shop, size=SMALL) as ui:
        clauses = ui.index.clauses()
        await ui.press("3", "s")
        assert "Cost ▼" in ui.words("Clauses Table")
        assert listed(ui) == sorted(clauses, key=lambda c: -c.cost)
        await ui.press("S")
        assert listed(ui) == sorted(clauses, key=lambda c: c.cost)
        await ui.click("Clauses Table", (14, 1))
        assert listed(ui) == sorted(clauses, key=lambda c: c.terms)
        await ui.press("slash", "E", "r")
        holding = sorted(c.terms for c in clauses if any("er" in term for term in c.terms))
        assert [c.terms for c in listed(ui)] == holding
        assert f"{len(holding)} of {len(clauses)} clauses" in ui.words("Clauses Table")
        await ui.press("#")
        assert "No clause holds that text" in ui.words("Clauses Table")


async def test_enter_or_a_second_click_runs_a_clause_as_a_search(clothes):
    async with running(clothes) as ui:
        await ui.press("3")
        assert "{red} – – 0" in ui.words("Clauses Table")
        first, second = (info.terms for info in listed(ui))
        await ui.press("enter")
        assert ui.app.view.found.result.clause == first
        await ui.press("3")
        await ui.click("Clauses Table", (14, 3))
        await ui.click("Clauses Table", (14, 3))
        assert ui.app.view.found.result.clause == second


async def test_hits_are_live_and_the_cursor_stays_on_its_clause_as_rows_move(clothes):
    async with running(clothes, [], size=SMALL) as ui:
        await ui.press("3", "down")
        terms = ui.app.view.table.current[1].terms
        ui.index.search(" ".join(terms))
        await ui.poll()
        assert (listed(ui)[0].terms, listed(ui)[0].hits) == (terms, 1)
        assert f"› 2 {clause(terms)}" in ui.words("Clauses Table")


async def test_of_200000_clauses_the_ui_thread_reads_only_those_on_screen(clothes):
    read = set()

    class Watched(tuple):
        def __iter__(self):
            if threading.current_thread() is threading.main_thread():
                read.add(self[0])
            return super().__iter__()

    many = [ClauseInfo(Watched([f"w{n}"]), n / 1e6, 1, 0) for n in range(200_000)]
    async with running(clothes, size=SMALL) as ui:
        ui.index.clauses = lambda: many
        await ui.press("3")
        assert "› 200,000 {w199999}" in ui.words("Clauses Table")
        await ui.press("end")
        assert "› 1 {w0}" in ui.words("Clauses Table")
        ui.app.view.query_one("TextBox").value = "w12345"
        await ui.settle()
        assert "11 of 200,000 clauses" in ui.words("Clauses Table")
        assert 0 < len(read) < 100


async def test_misses_show_the_engines_counts_and_what_covering_each_would_cost(shop, traffic):
    async with running(shop, traffic, size=SMALL) as ui:
        await ui.press("4")
        rows = ui.app.view.table.rows
        assert [(row.query, row.times) for row in rows] == ui.index.misses()
        assert [row.cost for row in rows] == [ui.index.explain(row.query).outside for row in rows]
        (query, times), held = ui.index.misses(1)[0], ui.index.info().tiers[1].documents
        found = ui.index.explain(query)
        figures = (
            f"{times / 400:.2%} {found.tier2_total} {found.outside} +{found.outside / held:.2%}"
        )
        assert f"{query} {times} {figures}" in ui.words("Misses Table")
        await ui.press("s", "s", "enter")
        assert ui.app.view.found.outside == max(row.cost for row in rows)
        assert ui.index.stats().queries == len(traffic)


async def test_misses_can_list_the_queries_that_found_nothing_with_their_corrections(clothes):
    async with running(clothes, ["red shrit", "zebra", "Red shrit", "pants"], size=SMALL) as ui:
        await ui.press("4", "n")
        assert ui.app.view.table.rows == [("red shrit", 2, "red shirt"), ("zebra", 1, "")]
        assert ui.app.view.sheet().header == ("query", "times", "correction")
        assert "red shrit red shirt 2 50.00%" in ui.words("Misses Table:focus")
        await ui.press("n")
        assert "pants 1 25.00%" in ui.words("Misses Table:focus")
        await ui.press("n", "enter")
        assert "Did you mean red shirt?" in ui.words("#reason")
        assert ui.index.stats().queries == 4


async def test_misses_keep_their_counts_and_say_why_when_the_engine_fails(clothes, monkeypatch):
    def away(*_, **__):
        raise TiersearchError("Tier 2 is away")

    async with running(clothes, ["pants", "shrit"], size=SMALL) as ui:
        monkeypatch.setattr(ui.index, "explain", away)
        monkeypatch.setattr("engine.search.correction.corrector.Corrector.correct", away)
        for key, row in ("4", "pants 1 50.00% …"), ("n", "shrit … 1"):
            await ui.press(key)
            assert ui.words("Misses .caption") == "✗ Tier 2 is away"
            assert row in ui.words("Misses Table:focus")
