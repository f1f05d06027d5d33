import gzip
import json
import shutil
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from corpora import Shop
from tests.documented import documented_commands
from tiering import SOLVERS
from tui.cli import main

FIGURES = ["objective-time.svg", "solution-path.svg", "train-test.svg"]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, shop = tmp_path_factory.mktemp("compare"), Shop(300)
    contents = {
        "--docs": ("docs.jsonl", map(json.dumps, shop.documents())),
        "--queries": ("train.txt", shop.queries(400)),
        "--test-queries": ("test.txt", shop.queries(150, part="test")),
    }
    for name, lines in contents.values():
        (folder / name).write_text("\n".join(lines), encoding="utf-8")
    return {flag: str(folder / name) for flag, (name, _) in contents.items()}


@pytest.fixture
def compare(files, capsys):
    def run(*flags, **other_files):
        given = [word for pair in (files | other_files).items() for word in pair]
        status = main(["compare", *given, "--min-counts", "2,1", *map(str, flags)])
        return status, *capsys.readouterr()

    return run


def test_the_tables_have_a_row_for_every_method_and_solver(compare):
    status, out, _ = compare()
    labels = {line.split()[0] for line in out.splitlines() if line}
    assert status == 0
    assert "Tier 1 may hold 150 documents" in out
    assert labels >= {"popularity", "flow-max", "flow-sgd", "clause+residue", "default", *SOLVERS}
    assert "unfinished" not in out


def test_json_gives_coverages_and_paths_of_bounded_length(compare):
    found = json.loads(compare("--json", "--budget", "25%", "--min-count", 1)[1])
    assert (found["documents"], found["budget"], found["test_queries"]) == (300, 75, 150)
    assert [m["min_count"] for m in found["methods"] if m["method"] == "clause"] == [1, 2]
    assert all(m["test"]["matching"] <= m["ceiling"]["matching"] for m in found["methods"])
    for run in found["solvers"]:
        assert run["finished"] and len(run["path"]) <= 200
        assert run["path"][0]["cost"] == 0 < run["path"][-1]["cost"] <= 75


@pytest.mark.parametrize("budget", [("--budget", "auto"), ("--budget-unit", "bytes")])
def test_it_reports_the_coverage_that_a_build_and_a_replay_give(
    compare, files, budget, tmp_path, capsys
):
    budget = ("--budget", "30%", *budget)
    default = json.loads(compare("--json", "--only", "methods", *budget)[1])["methods"][-1]
    index = str(tmp_path / "index")
    main(["build", index, "--docs", files["--docs"], "--queries", files["--queries"], *budget])
    capsys.readouterr()
    main(["replay", index, "--queries", files["--test-queries"], "--json"])
    replay = json.loads(capsys.readouterr().out)
    assert default["test"]["matching"] == pytest.approx(replay["coverage_matching"])


def test_a_run_that_the_time_limit_stops_is_marked(compare):
    _, out, _ = compare("--only", "solvers", "--solvers", "lazy", "--time-limit", 1e-9)
    assert "lazy (unfinished)" in out
    assert "stopped after 1e-09 s" in out
    assert "flow-sgd" not in out


@pytest.mark.parametrize("flags", [(), ("--budget", 0, "--min-count", 9999)], ids=["usual", "bare"])
def test_plot_draws_the_papers_three_figures_and_leaves_json_alone(compare, tmp_path, flags):
    pytest.importorskip("matplotlib")
    folder = tmp_path / "new" / "figures"
    assert json.loads(compare("--json", "--plot", folder, *flags)[1])["methods"]
    assert sorted(path.name for path in folder.iterdir()) == FIGURES
    for name, label in zip(FIGURES, ["opt-pes", "the greedy rule", "flow-sgd"], strict=True):
        assert label in "".join(ElementTree.parse(folder / name).getroot().itertext())


def test_the_methods_page_gives_a_command_that_runs(files, tmp_path, monkeypatch, capsys):
    pytest.importorskip("matplotlib")
    monkeypatch.chdir(tmp_path)
    Path("articles-1.jsonl.gz").write_bytes(gzip.compress(Path(files["--docs"]).read_bytes()))
    shutil.copy(files["--queries"], "queries-train.txt")
    shutil.copy(files["--test-queries"], "queries-test.txt")
    (command,) = documented_commands("method.md")
    assert main([word.replace("$W", ".").replace("*", "1") for word in command]) == 0
    assert "clause+residue" in capsys.readouterr().out


def test_plot_without_matplotlib_names_the_extra(compare, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    status, out, err = compare("--plot", tmp_path)
    assert (status, out) == (1, "")
    assert "tiersearch[plot]" in err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--solvers", "best"), "no solver 'best'"),
        (("--min-counts", "0,1"), "minimum count"),
        (("--time-limit", "nan"), "time limit"),
        (("--budget", "150%"), "as a budget"),
        (("--plot", __file__), "give --plot a folder"),
    ],
)
def test_a_mistake_in_the_flags_is_one_line_before_any_file_is_read(compare, flags, message):
    status, out, err = compare(*flags, **{"--docs": "missing.csv"})
    assert (status, out, err.count("\n")) == (1, "", 1)
    assert message in err


def test_an_empty_test_log_is_refused(compare, tmp_path):
    (empty := tmp_path / "empty.txt").touch()
    status, out, err = compare(**{"--test-queries": str(empty)})
    assert (status, out) == (1, "")
    assert "empty" in err
