from random import Random

import ir_measures
import pytest
from ir_measures import RR, R, nDCG

from engine import UsageError
from tests.engine.oracle import random_log

SHIRTS = [{"id": n, "name": name} for n, name in enumerate(["red shirt", "red hat", "blue shirt"])]


@pytest.mark.parametrize("options", [{}, {"limit": 3}, {"syntax": False, "correct": True}])
def test_the_figures_are_those_of_ir_measures(index, documents, options):
    random = Random(2)
    ids = [str(document["id"]) for document in documents] + ["gone"]
    queries = {f"q{n}": text for n, text in enumerate([*random_log(random)[:80], "zzzzzzzz"])}
    judgements = {
        key: {id_: random.choice([-1, 0, 0, 1, 2, 3]) for id_ in random.sample(ids, 40)}
        for key in queries
    }
    found = index.evaluate(judgements | {"none relevant": {ids[0]: 0}}, queries, **options)
    assert index.stats().queries == 0
    run = {key: [hit.id for hit in index.search(q, **options).hits] for key, q in queries.items()}
    assert found.run == run
    measures = [measure @ found.limit for measure in (nDCG, RR, R)]
    scored = {key: {id_: -rank for rank, id_ in enumerate(hits)} for key, hits in run.items()}
    expected = ir_measures.calc_aggregate(measures, judgements, scored)
    assert [found.ndcg, found.mrr, found.recall] == pytest.approx([expected[m] for m in measures])
    assert 0 < found.empty == sum(not hits for hits in run.values()) / len(run) < 1
    assert (found.queries, found.unknown_ids) == (len(queries), 1)


def test_the_worst_queries_come_first_and_what_is_absent_gets_a_warning(build, caplog):
    judgements = {1: {0: 1}, 2: {1: 1, 7: 0}, 3: {2: 1}, 4: {2: 1}}
    found = build(SHIRTS).evaluate(judgements, {1: "red shirt", 2: "red", 3: "socks", 9: "hat"})
    worst = [(each.id, each.query, each.mrr, each.found) for each in found.worst]
    assert worst == [("3", "socks", 0, 0), ("2", "red", 0.5, 2), ("1", "red shirt", 1, 1)]
    assert "lacks: 1, such as '7'" in caplog.text and "no text: 1, such as '4'" in caplog.text


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (["qrels.txt"], {}, "read_judgements"),
        ([{"1": "red"}, {"1": {"0": 1}}], {}, "judgements come first"),
        ([{"1": {"0": 1}}, "queries.tsv"], {}, "read_topics"),
        ([{"1": {"0": 1}}, {"2": "red"}], {}, "same ids"),
        ([{"red": {"0": "good"}}], {}, "must be a number"),
        ([{"red": {"0": 0}}], {}, "no query has a relevant"),
        ([{"red " * 5000: {"0": 1}}], {}, "cannot evaluate 'red red"),
        ([{"red": {"0": 1}}], {"limit": 0}, "limit of 0"),
        ([{"red": {"0": 1}}], {"boost": "size"}, "size"),
    ],
)
def test_what_cannot_be_evaluated_says_why(build, arguments, options, message):
    with pytest.raises(UsageError, match=message):
        build(SHIRTS).evaluate(*arguments, **options)


@pytest.mark.parametrize(("topic", "judged"), [("051", "51"), ("51", "051")])
def test_a_topics_number_may_have_leading_zeros(build, topic, judged):
    assert build(["oak"]).evaluate({judged: {"0": 1}}, {topic: "oak"}).run == {judged: ["0"]}
