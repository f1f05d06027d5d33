"""Each report names the call that its figures are for."""

import json

import pytest

from corpora import Shop
from engine import TieredIndex
from tui.cli import main


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, shop = tmp_path_factory.mktemp("reports"), Shop(500)
    TieredIndex.build(folder / "shop", shop.documents(), shop.queries(1_000), 0.4).close()
    (folder / "later.txt").write_text("\n".join(shop.queries(100, part="test")))
    assert main(["retier", str(folder / "shop"), "--plain", "--relax", "2"]) == 0
    return str(folder / "shop"), str(folder / "later.txt")


@pytest.fixture
def run(files, capsys):
    def run(command, *words):
        log = ["--queries", files[1]] * (command in ("replay", "savings"))
        assert main([command, files[0], *log, *words]) == 0
        printed = capsys.readouterr().out
        return json.loads(printed) if "--json" in words else printed

    return run


def test_info_names_the_calls_and_keeps_the_trials_for_a_request(run):
    report, whole = run("info"), run("info", "--json")
    assert "of all 1,000, with --plain\n" in report
    assert "of all 200, with --plain --relax 2\n" in report
    assert "modelled" not in report and "Forecasts" not in report
    assert whole["trials"] and f"{whole['modelled_cost']:.2f} of an" in run("info", "--trials")


def test_a_replay_takes_the_remembered_call_or_any_other(run):
    assert "Call      --plain --relax 2\n" in run("replay")
    assert "Call      exact words\n" in run("replay", "--syntax", "--relax", "0")
    report = run("replay", "--prefix", "--limit", "5", "--fields", "name")
    assert "--limit 5 --fields name --plain --relax 2 --prefix, key by key\n" in report


def test_savings_are_printed_as_measured(run):
    found = run("savings", "--json")
    assert found["calls_share"] == run("replay", "--json")["coverage"]
    report = run("savings")
    assert "100 searches with --plain --relax 2" in report
    assert f"Calls     {found['calls_share']:.1%}" in report


def test_search_explains_on_request(run):
    found = run("search", "red", "shirt", "--explain", "--relax", "99", "--json")
    report = run("search", "red", "shirt", "--explain", "--relax", "99")
    assert found["reason"] in report and f"of the {found['tier2_total']} full matches" in report
