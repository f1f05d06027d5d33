import csv
import json
import math
import shutil
import subprocess
import sys
from pathlib import Path

import ir_measures
import pytest
from msgspec.structs import replace

from engine import Coverage, StorageError, TieredIndex
from engine.search.recorder import Recorder
from tests.documented import documented_commands
from tests.engine.damage import drop, generation
from tui.cli import main
from tui.reports import coverage, print_info

PRODUCTS = """sku,name,brand,price
01,red shirt,Acme,20
02,blue shirt,Acme,25
03,red hat,Zed,5
04,green hat,Zed,7
=1+1,red \x1b[2Jscarf \x9b [/b],Zed,9
04,green cap,Zed,8
"""


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run a command in a folder with an index. Return its output, parsed if it is JSON."""

    def run(command, *more, status=0):
        try:
            assert main([*command.split(), *more]) == status
        except SystemExit as end:
            assert end.code == status
        out, err = capsys.readouterr()
        return json.loads(out) if "--json" in command else err if status and not out else out

    monkeypatch.chdir(tmp_path)
    Path("products.csv").write_text(PRODUCTS)
    Path("log.txt").write_text("red\n" * 150 + "red shirt\nhat\nzebra\n" * 10)
    run.summary = run(
        "build shop --docs products.csv --queries log.txt --budget 3",
        *["--keyword", "brand", "--numeric", "price"],
    )
    return run


def test_a_build_sums_up_tiers_replacements_and_coverage(run):
    for fact in "1 document replaced", "Tier 1", "60.0%", "id: sku", "Training", "Held out":
        assert fact in run.summary


def test_search_says_which_tier_answered_and_why(run):
    assert run("search shop red shirt").startswith("1 match from Tier 1, by the clause {red}")
    result = run("search shop red --limit 1 --offset 1 --json")
    assert (result["tier"], result["clause"], result["total"]) == (1, ["red"], 3)
    [hit] = result["hits"]
    assert hit.keys() == {"id", "score", "document"}
    assert (hit["id"], hit["document"]["name"]) == ("03", "red hat")
    bypassed = run("search shop red --limit 1 --offset 1 --tier 2 --json")
    assert (bypassed["tier"], bypassed["clause"], bypassed["hits"]) == (2, None, [hit])


def test_a_word_with_a_minus_is_no_flag(run):
    result = run("search shop red -hat --sort -price --facet brand --json")
    assert [hit["id"] for hit in result["hits"]] == ["01", "=1+1"]
    assert result["facets"] == {"brand": {"Acme": 1, "Zed": 1}}
    assert run("search shop -hat --json")["total"] == run("search shop - --json")["total"] == 0


def test_an_empty_answer_offers_a_correction_which_is_not_recorded(run):
    recorded = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Recorder, "add", lambda _, text, count: recorded.append(text))
        route, offer, _, hit = run("search shop Red shrit --record").splitlines()
    assert hit.endswith("red shirt")
    assert route.startswith("0 matches") and offer.startswith("Did you mean: Red shirt ")
    assert recorded == ["Red shrit"]
    assert "mean" not in run("search shop zebra") + run("search shop red -shrit")
    assert "Did you mean: red -shirt" in run("search shop red -shrit --plain")
    assert run("search shop shrit --json")["corrected"] is None


def test_an_offer_that_fails_does_not_fail_the_search(run, monkeypatch):
    def unavailable(*_):
        raise StorageError("Tier 2 is away")

    monkeypatch.setattr("engine.search.correction.corrector.Corrector.correct", unavailable)
    assert len(run("search shop shrit").splitlines()) == 1
    assert "Tier 2 is away" in run("search shop shrit --correct", status=1)


def test_a_corrected_search_says_what_was_searched(run):
    said, *answer = run("search shop red shrit --correct").splitlines()
    assert said == "Nothing matches red shrit. Searched instead for: red shirt"
    assert answer == run("search shop red shirt --correct").splitlines()
    assert run("search shop red shrit --correct --json")["corrected"] == "red shirt"


def test_a_proof_on_the_spot_is_told_from_a_chosen_clause(run):
    with TieredIndex.open("shop") as index:
        found = {query: index.explain(query) for query in ("red", "scarf", "zed shirt", "shirt")}
    assert found["scarf"].proved_on_the_spot
    for query, explained in found.items():
        route = run("search shop", query).splitlines()[0]
        assert ("proved on the spot" in route) == explained.proved_on_the_spot
        assert ("{" in route) == (explained.result.tier == 1)


def test_chosen_fields_are_shown_by_name(run):
    _, first, *rest = run("search shop blue --fields price,name").splitlines()
    assert first.split()[:2] == ["1.", "02"]
    assert sorted(line.strip() for line in rest) == ["name: blue shirt", "price: 25"]
    assert run("search shop blue --fields", "").splitlines()[1:] == [first]
    assert run("search shop blue --fields price --json")["hits"][0]["document"].keys() == {"price"}


def test_plain_words_exclude_nothing_and_a_boost_weighs_the_scores(run):
    assert "red hat" in run("search shop red -hat --plain")
    [hit] = run("search shop blue --json")["hits"]
    assert f"02  {hit['score'] * math.log2(2 + 25):.2f}" in run("search shop blue --boost price")


def test_upgrade_moves_an_old_index_once(run):
    shutil.copytree(Path(__file__).parent.parent / "fixtures/format-1/index", "old")
    before = run("search old red --json")["total"]
    assert "tiersearch upgrade" in run("info old")
    assert run("upgrade old").startswith("Upgraded old")
    assert "already has" in run("upgrade old") and "upgrade" not in run("info old")
    assert run("upgrade old --json")["upgradable"] is False
    assert run("search old red --json")["total"] == before


def test_reports_give_the_routers_size_and_no_share_of_nothing(run, capsys):
    with TieredIndex.open("shop") as index:
        info = index.info()
    hopeless = Coverage(1_200, 1.0, 0.0, matching=0)
    print_info(replace(info, router_bytes=2_500, free_clauses=0, held_out=hopeless))
    text = capsys.readouterr().out
    assert "Router    2.5 kB" in text and "free" not in text
    assert "Held out  not measured: no query among 1,200 matches" in text
    assert "0.0%" in coverage(Coverage(1_200, 0.5, 0.0, matching=600))


def test_control_characters_never_reach_the_terminal(run, capsys):
    assert "[/b]" in (text := run("search shop scarf"))
    main(["search", "shop", "scarf", "--json"])
    assert not {"\x1b", "\x9b"} & set(text + (raw := capsys.readouterr().out))
    assert "\x1b[2J" in json.loads(raw)["hits"][0]["document"]["name"]


def test_info_and_replay_report_both_tiers(run):
    info = run("info shop --json")
    assert [info["tiers"][tier]["documents"] for tier in "12"] == [3, 5]
    assert 0 < info["tiers"]["1"]["bytes"] < info["tiers"]["2"]["bytes"] and info["clauses"]
    replay = run("replay shop --queries log.txt --verify always --json")
    assert (replay["queries"], replay["incomplete"]) == (180, 0)
    assert replay["tiers"]["2"]["queries"] == 0 < replay["tiers"]["1"]["p50_us"]
    assert "100.0% of the 170 that match" in run("replay shop --queries log.txt")


def test_export_writes_json_or_cells_that_cannot_run(run):
    export = run("export shop --json")
    assert ["red"] in export["clauses"] and export["tier1_ids"] == ["01", "03", "=1+1"]
    run("export shop --csv out")
    rows = list(csv.reader(Path("out/tier1_ids.csv").read_text().splitlines()))
    assert rows == [["id"], ["01"], ["03"], ["'=1+1"]]


def test_writes_from_the_command_line(run):
    Path("more.jsonl").write_text('{"sku": "05", "name": "red sock"}\n{"sku": "02", "name": "x"}\n')
    assert run("add shop --docs more.jsonl --json") == {"added": 1, "replaced": 1, "deleted": 0}
    assert "over its budget" in run("info shop")
    Path("ids.txt").write_text("03\nabsent\n")
    assert run("delete shop 01 --ids ids.txt --json")["deleted"] == 2
    assert run("compact shop --json")["dead_documents"] == 0
    Path("new.txt").write_text("green\n" * 200)
    done = run("retier shop --queries new.txt --budget 1 --json")
    assert (done["before"]["coverage"], done["after"]["coverage"]) == (0, 1)
    assert run("search shop green --json")["tier"] == 1


def test_check_names_damage_and_repairs_it(run):
    assert run("check shop").startswith("Sound")
    drop(generation(Path("shop")) / "tier1", "01")
    assert run("replay shop --queries log.txt --json")["incomplete"]
    assert "tier1/meta.json" in run("check shop", status=1)
    assert run("check shop --repair --json")["repaired"]
    assert run("search shop red --json")["tier"] == 1


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("search nowhere red", "does not exist"),
        ("search products.csv red", "not a tiersearch index"),
        ("search shop red --limit -1", "limit must be"),
        ("search shop red --sort name", "choose from brand, price"),
        ("search shop red --boost name", "choose from price"),
        ("build shop --docs products.csv", "--force"),
        ("build new --docs absent.csv", "absent.csv"),
        ("build new --docs products.csv --id code", "'code'"),
        ("build new --docs products.csv --budget lots", "as a budget"),
        ("replay shop --queries absent.txt", "absent.txt"),
        ("delete shop", "name the ids"),
    ],
)
def test_a_mistake_gives_one_line_with_its_cause(run, command, cause):
    [line] = run(command, status=1).splitlines()
    assert line.startswith("tiersearch: ") and cause in line


def test_a_wrong_flag_gives_one_line_too(run):
    [line] = run("search shop red --limt 3", status=2).splitlines()
    assert "--limt" in line
    assert run("--version").startswith("tiersearch 0.")


def test_a_search_loads_nothing_heavy(run):
    script = "import sys, tui.cli; tui.cli.main(['search', 'shop', 'red']); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "tantivy" in loaded
    assert not {"numba", "numpy", "pandas", "mlxtend", "textual", "dask", "rapidfuzz"} & set(loaded)


def test_evaluate_reports_writes_a_run_and_fails_under_a_bound(run, capsys):
    Path("topics.tsv").write_text("1\tred\n2\tshrit\n")
    Path("qrels.txt").write_text("1 0 01 2\n1 0 03 1\n2 0 02 1\n")
    command = "evaluate shop --queries topics.tsv --judgements qrels.txt"
    report = run(command)
    assert "nDCG@10     0.500" in report and "Empty       50.0%" in report and "shrit" in report
    found = run(f"{command} --correct --sort -price --run run.txt --min-ndcg 0.9 --json")
    qrels, hits = ir_measures.read_trec_qrels("qrels.txt"), ir_measures.read_trec_run("run.txt")
    assert found["ndcg"] == pytest.approx((ir_measures.nDCG @ 10).calc_aggregate(qrels, hits))
    assert found["ndcg"] < 1 and found["empty"] == 0 and found["worst"][0]["query"] == "red"
    assert main([*command.split(), "--min-ndcg", "0.6"]) == 1
    assert capsys.readouterr().err == "tiersearch: nDCG@10 is 0.500, under --min-ndcg 0.6\n"
    assert "would overwrite" in run(f"{command} --run qrels.txt", status=1)
    Path("judged.csv").write_text("query,id,grade\nred hat,03,1\n")
    assert run("evaluate shop --judgements judged.csv --run run.txt --json")["mrr"] == 1
    assert Path("run.txt").read_text() == "red%20hat Q0 03 1 10 tiersearch\n"


def test_a_replay_fails_on_each_figure_that_falls_short(run, capsys):
    Path("later.txt").write_text("red\nblue\n")
    command = "replay shop --queries later.txt"
    run(f"{command} --min-coverage 50% --max-p99 600s")
    assert main(f"{command} --min-coverage 0.7 --max-p99 0.01us --json".split()) == 1
    out, err = capsys.readouterr()
    coverage, latency = err.splitlines()
    assert coverage == "tiersearch: coverage is 0.500, under --min-coverage 0.7"
    assert "p99 is" in latency and json.loads(out)["queries"] == 2
    assert "write 500us, 2ms" in run(f"{command} --max-p99 2", status=2)
    assert "write 0.7 or 70%" in run(f"{command} --min-coverage 70", status=2)


def ids(result):
    return [hit["id"] for hit in result["hits"]]


def test_with_no_query_search_browses_by_several_fields_and_gives_ranges(run):
    result = run("search shop --sort -brand,price --facet price --json")
    assert (ids(result), result["ranges"]) == (["03", "04", "=1+1", "01", "02"], {"price": [5, 25]})
    ticked = run("search shop --limit 0 brand:zed --facet brand,price --multiselect").splitlines()
    assert ticked[1:] == ["brand: Zed (3), Acme (2)", "price: 5 to 9"]


def test_with_prefix_a_space_finishes_the_last_word(run):
    assert ids(run("search shop --json --prefix", "red sh")) == ["01"]
    assert ids(run("search shop --json --prefix", "red sh ")) == []


def test_text_shows_near_matches_where_nothing_matches_and_json_only_if_asked(run):
    none, near, hit = run("search shop blue zebra").splitlines()
    assert none.startswith("0 matches") and near == "--relax 1 gives 1 near match."
    assert hit.endswith("blue shirt  (lacks zebra)")
    assert len(run("search shop blue zebra --relax 0").splitlines()) == 1
    assert ids(run("search shop blue zebra --json")) == []
    assert run("search shop blue zebra --relax 1 --json")["hits"][0]["missing"] == ["zebra"]
    assert run("search shop blue shirt --relax 5").startswith("1 match and 1 near match from")
    Path("later.txt").write_text("red shirt\n")
    assert run("replay shop --queries later.txt --relax 5 --json")["coverage"] == 0


def test_entities_are_readable_in_text_and_as_stored_in_json(run):
    name = "Acme&#x2122; &lt;mug&gt;&#10;R&D &amp;amp; &unknown;"
    Path("more.csv").write_text(f"sku,name\n007,{name}\n")
    run("add shop --docs more.csv")
    for command in "get shop 007", "search shop mug", "search shop mug --fields name":
        assert "Acme™ <mug> R&D &amp; &unknown;\n" in run(command)
    assert run("get shop 007 --json") == {"sku": "007", "name": name}
    assert "no document has the id '7'" in run("get shop 7", status=1)


@pytest.mark.parametrize("page", ["commands.md", "evaluating.md"])
def test_the_commands_in_the_docs_run(run, page):
    Path("queries.tsv").write_text("1\tred shirts\n")
    Path("qrels.txt").write_text("1 0 01 1\n")
    Path("later.txt").write_text("red\n")
    commands = documented_commands(page)
    # How long a search takes is not for a test to say.
    assert [main([w.replace("2ms", "600s") for w in words]) for words in commands] == [0, 0]


def test_a_hit_is_named_by_the_declared_title(run):
    run("build brands --docs products.csv --title brand")
    assert run("search brands green").splitlines()[1].endswith("  Zed")
