import json

import psutil
import pytest

from engine import TieredIndex
from tests.tui.app.driving import Driver
from tui.app.app import TiersearchApp
from tui.cli import main
from tui.commands import demo


@pytest.fixture(autouse=True)
def small_shop(monkeypatch):
    for name, size in (
        ("PRODUCTS", 500),
        ("TRAINING_QUERIES", 1_000),
        ("REPORTED_QUERIES", 200),
        ("WATCHED_QUERIES", 50),
    ):
        monkeypatch.setattr(demo, name, size)


@pytest.fixture
def terminal(monkeypatch):
    monkeypatch.setattr(demo, "has_terminal", lambda: True)


def test_without_a_terminal_it_prints_a_report_labelled_as_generated(capsys):
    assert main(["demo"]) == 0
    report = capsys.readouterr().out
    assert report.startswith("A generated shop") and "Replayed 200 queries" in report


def test_no_ui_prints_the_report_on_a_terminal_too(terminal, capsys):
    assert main(["demo", "--no-ui"]) == 0
    assert "Coverage" in capsys.readouterr().out


def test_the_json_describes_the_index_that_keep_leaves(terminal, capsys, tmp_path):
    assert main(["demo", "--json", "--keep", str(tmp_path / "shop")]) == 0
    report = json.loads(capsys.readouterr().out)
    with TieredIndex.open(tmp_path / "shop") as index:
        assert report["replay"]["coverage"] == index.replay(demo.traffic(200)).coverage
    assert (report["data"], report["replay"]["incomplete"]) == ("generated", 0)


def test_served_it_reports_the_calls_spared_and_stops_its_server(capsys):
    others = set(psutil.Process().children())
    assert main(["demo", "--served"]) == 0
    report = capsys.readouterr().out
    assert "Replayed 200 queries" in report and "the call saved" in report
    assert set(psutil.Process().children()) <= others


def test_on_a_terminal_it_opens_the_app_with_traffic_flowing_and_then_cleans_up(
    terminal, monkeypatch
):
    seen = {}

    async def watch(pilot):
        ui = Driver(pilot)
        await ui.settle()
        seen.update(label=ui.words("#top Label"), played=ui.index.stats().queries)
        seen.update(path=ui.index.path)
        pilot.app.exit()

    run = TiersearchApp.run
    monkeypatch.setattr(TiersearchApp, "run", lambda app: run(app, headless=True, auto_pilot=watch))
    assert main(["demo"]) == 0
    assert (seen["label"], seen["played"]) == ("a generated shop", 50)
    assert not seen["path"].exists()
