import csv
import json
import threading
from pathlib import Path

import pytest

from corpora import Shop
from engine.reader import Reader
from tests.tui.app.driving import LARGE, SMALL, Gate, running
from tui.app import exporting

HOSTILE = "[/b] \x1b[2J\x9b [@click=app.quit]red"


def exported(name):
    with Path(f"tiersearch-{name}.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


async def test_tabs_palette_help_and_themes_answer_to_keyboard_and_mouse(clothes):
    async with running(clothes, ["red"], size=SMALL) as ui:
        await ui.click(ui.app.query("Tab")[3])
        assert ui.app.view.NAME == "Misses" and ui.app.focused is ui.app.view.table
        await ui.press("ctrl+p", *"budg")
        await ui.press("enter")
        assert ui.app.view.NAME == ui.app.query_one("Tabs").active_tab.label_text[2:] == "Budget"
        assert all(key.region.right <= 80 for key in ui.app.query("FooterKey"))
        await ui.press("question_mark")
        assert "never its answer" in ui.words("Static")
        await ui.press("escape", "t")
        assert len(ui.app.screen_stack) == 1 and not ui.app.current_theme.dark


async def test_every_view_exports_the_engines_figures_and_no_file_is_overwritten(shop, traffic):
    Path("tiersearch-budget.csv").write_text("mine")
    async with running(shop, traffic) as ui:
        await ui.press("e")
        assert "tiersearch-overview.csv" in ui.toasts()[0].replace("\n", "")
        for key in "345":
            await ui.press(key)
            await ui.press("e")
        query = ui.index.misses(1)[0][0]
        await ui.search(query)
        await ui.press("escape", "e")
        index = ui.index
        figures = {row["figure"]: row["value"] for row in exported("overview")}
        assert float(figures["coverage_matching"]) == index.stats().coverage_matching
        clauses = sorted(exported("clauses"), key=lambda row: int(row["pick"]))
        assert [(float(row["gain"]), int(row["hits"])) for row in clauses] == [
            (clause.gain, clause.hits) for clause in index.clauses()
        ]
        assert [(row["query"], int(row["times"])) for row in exported("misses")] == index.misses()
        assert [float(row["train"]) for row in exported("budget-2")] == [
            point.train for point in index.curve()
        ]
        assert [json.loads(row["document"]) for row in exported("search")] == [
            hit.document for hit in index.search(query, 50).hits
        ]
    assert Path("tiersearch-budget.csv").read_text() == "mine"


async def test_an_export_that_fails_says_why_and_leaves_no_file(clothes, monkeypatch):
    def full(*arguments):
        raise OSError("No space left on device")

    monkeypatch.setattr(exporting, "write_csv", full)
    async with running(clothes) as ui:
        await ui.press("e")
        assert "No space left" in ui.toasts()[0]
    assert not list(Path().glob("*.csv"))


async def test_users_text_stays_text_on_screen_and_in_exports(build, tmp_path):
    path = build([{"id": "[/i]\x07", "name": HOSTILE, "[/u]": "x"}]).rename(tmp_path / "[red]")
    async with running(path, [HOSTILE, "=1+1"]) as ui:
        seen = [ui.text("Latest")]
        assert "[red]" in ui.text("#top Label")
        await ui.press("4")
        seen.append(ui.text("Misses Table"))
        await ui.press("e")
        await ui.search(f"({HOSTILE}) OR red")  # in the box, the code reads as a word
        seen += map(ui.text, ("Search TextBox", "Search Table", "DocumentPane"))
        assert all("[/b] �[2" in text and "\x1b" not in text for text in seen)
        assert "Document [/i]�" in seen[-1] and "[/u]: x" in seen[-1]
    assert "'=1+1" in [row["query"] for row in exported("misses")]


async def test_no_view_calls_the_engine_on_the_ui_thread_or_breaks_at_any_size(
    shop, traffic, monkeypatch
):
    callers = {}

    def watch(name, method):
        def watched(*arguments, **options):
            callers.setdefault(name, set()).add(threading.current_thread().name)
            return method(*arguments, **options)

        monkeypatch.setattr(Reader, name, watched)

    names = "search", "explain", "highlight", "stats", "info", "misses", "clauses", "curve"
    for name in names:
        watch(name, getattr(Reader, name))
    async with running(shop, traffic) as ui:
        await ui.search(next(Shop(800).documents())["category"])
        for size in (20, 6), (50, 14), LARGE:
            await ui.pilot.resize_terminal(*size)
            for number in range(5):
                ui.app.action_view(number)
                await ui.settle()
    assert callers == {name: {"engine"} for name in names}


@pytest.mark.parametrize("key", ["q", "ctrl+c"])
async def test_quitting_does_not_wait_for_a_search_that_hangs(clothes, key):
    async with running(clothes, ["red"], paused=True) as ui:
        gate = Gate(ui.index, "search")
        await ui.pilot.press("space")
        await gate.reached.wait()
        await ui.pilot.press(key)
    assert ui.app.return_code == 0
    assert all(thread.daemon for thread in threading.enumerate() if thread.name == "engine")
    gate.open()


async def test_a_sharded_index_works_through_its_scheduler(build):
    from engine.workers.dask import local_cluster

    shop = Shop(200)
    with local_cluster(1) as cluster:
        address = cluster.scheduler_address
        path = build(shop.documents(), clauses=["black"], shards=2, scheduler=address)
        async with running(path, ["black", "blue", "black"], scheduler=address) as ui:
            assert "Matching queries 66.7%" in ui.words("Shares")
            await ui.search("black ")
            assert "Match sets equal" in ui.words("#reason")
            await ui.press("escape", "4")
            assert ui.app.view.table.current.cost == ui.index.explain("blue").outside


async def test_every_footer_fits_80_columns(clothes):
    async with running(clothes, ["red", "blue", "hat"], size=SMALL) as ui:
        for keys in "1", "3", "4", "n", "5", "2", "escape":
            await ui.press(keys)
            *others, last = sorted(ui.app.query("FooterKey"), key=lambda key: key.region.x)
            assert last.region.right <= 80, keys
            assert all(key.region.right <= last.region.x for key in others if key.display), keys
