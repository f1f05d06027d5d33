import json
import re

import pytest

from corpora import read_documents, read_queries
from engine import Heuristics, TieredIndex, UsageError
from tests.tiering.twins import lasting_interest, spent_interest
from tui.cli import main


def texts(generated):
    documents, queries = generated()
    return [{"name": " ".join(terms)} for terms in documents], [" ".join(q) for q in queries]


def test_retiering_chooses_again_and_remembers_the_switch(build):
    (spent, models), (lasting, words) = texts(spent_interest), texts(lasting_interest)
    index = build(spent + lasting, models, 300)
    assert index.info().heuristics.price_power == 0
    index.retier(words, 40)
    assert index.info().heuristics.price_power > 0
    index.retier(prices=False)
    index.retier()
    with TieredIndex.open(index.path) as reopened:
        assert {trial.heuristics.price_power for trial in reopened.info().trials} == {0}
    index.retier(prices=None)
    assert index.info().heuristics.price_power > 0
    with pytest.raises(UsageError, match="isk1 cannot use prices"):
        index.retier(prices=True, solver="isk1")


def test_info_says_on_request_what_was_chosen_and_each_forecast(tmp_path, monkeypatch, capsys):
    def run(command):
        assert main(command.split()) == 0
        return capsys.readouterr().out

    monkeypatch.chdir(tmp_path)
    documents, queries = texts(spent_interest)
    (tmp_path / "docs.jsonl").write_text("\n".join(map(json.dumps, documents)))
    (tmp_path / "log.txt").write_text("\n".join(queries))
    built = run("build shop --docs docs.jsonl --queries log.txt --budget 300 --min-count 1")
    trials = json.loads(run("info shop --json"))["trials"]
    assert "Forecasts" not in built + run("info shop")
    report = run("info shop --trials")
    heading = "Forecasts for exact words, on 330 matching queries held out:\n"
    rows = report.split(heading)[1].splitlines()[1:]
    assert all(f"{t['coverage']:.1%}" in row for t, row in zip(trials, rows, strict=False))
    (chosen,) = (row for row in rows if row.endswith("chosen"))
    assert chosen.startswith("smoothing ") and re.search(r"Method +smoothing\n", report)
    run("retier shop --no-prices")
    assert not re.search("Method +smoothing, document bias", run("info shop --trials"))
    run("retier shop --prices --no-discount")
    assert re.search("Method +document bias ", run("info shop --trials"))


@pytest.mark.parametrize("query", ["wi-fi", "wi-fi OR lamp", "(lamp OR desk) wi-fi"])
def test_a_query_with_several_branches_weighs_once_and_is_forecast_as_it_is_routed(build, query):
    documents = [{"name": name} for name in ("wifi desk", "wi-fi lamp", "lamp", "rug", "mat")]
    for budget in range(5):
        index = build(documents, [query] * 3 + ["rug"], budget, discount=False)
        train, replay = index.info().train, index.replay([query] * 3 + ["rug"])
        assert (train.queries, train.matching) == (4, 4)
        assert train.coverage_matching == replay.coverage_matching
    assert (train.coverage_matching, index.info().heuristics) == (1, Heuristics(1, False, False, 0))


def test_selection_reads_the_log_through_synonyms(build):
    documents = [{"name": name} for name in ("tv stand", "television stand", "cake stand", "rug")]
    index = build(documents, ["tv stand"] * 3, 2, synonyms=[["tv", "television"]])
    info, found = index.info(), index.search("television stand")
    assert (found.tier, found.total, info.synonym_rules) == (1, 2, 1)
    assert (info.train.queries, info.train.coverage_matching) == (3, 1)
    index.retier(budget=1)
    assert (index.search("tv stand").tier, index.info().train.coverage_matching) == (2, 0)


def test_info_names_the_title_the_dates_and_the_split_fields(build, capsys):
    document = {"name": "rug", "added": "2024-01-31", "tags": "red, wool"}
    index = build([document], date_fields=["added"], split_fields=["tags"], synonyms="rug, mat")
    assert main(["info", str(index.path)]) == 0
    report = capsys.readouterr().out
    assert all(part in report for part in ("title: name", "date: added", "split: tags", "1 rule"))


def test_home_depots_searches_turn_the_usual_prices_down(real_data, build):
    folder = real_data / "homedepot"
    train, test = (read_queries([folder / f"searches-{part}.txt"]) for part in ("train", "test"))
    index = build(read_documents([folder / "documents.jsonl.gz"]), train, 0.5)
    assert index.info().heuristics.price_power <= 0
    assert index.info().train.queries == 4_464
    assert index.replay(test).coverage_matching >= 0.345
