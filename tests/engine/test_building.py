import datetime
from random import Random

import numpy as np
import psutil
import pytest

from corpora import paper_documents
from engine import StorageError, TieredIndex, UsageError
from engine.workers.helper import Helper
from engine.write import spool, tier_writer
from tests.engine.oracle import FIELDS, Oracle, duel, random_log


def test_a_repeated_id_replaces_the_earlier_document_and_is_counted(build):
    index = build(
        [{"id": "07", "text": "old"}, {"id": 7, "text": "x"}, {"id": "07", "text": "new"}]
    )
    assert (index.info().replaced, index.info().tiers[2].documents) == (1, 2)
    assert (index.match_ids("old"), index.match_ids("new")) == (set(), {"07"})


def test_documents_come_back_as_given(build):
    document = {
        "id": 12,
        "text": "word \x1b[31m",
        "nested": {"list": [1, 2.5, None, True], "big": 10**30},
        "raw": b"\xff",
    }
    [hit] = build(iter([document])).search("word").hits
    assert (hit.id, hit.document) == ("12", document)


def test_dates_and_numpy_values_are_searched_as_they_are_stored(build):
    index = build([{"day": datetime.date(2011, 8, 9), "size": np.int64(42), "v": np.arange(2)}])
    assert index.search("2011 42").hits[0].document == {
        "day": "2011-08-09",
        "size": 42,
        "v": [0, 1],
    }


@pytest.mark.parametrize(
    ("budget", "limit"), [(0.25, 30), ("25%", 30), (17, 17), ("17", 17), (0, 0), (1, 1), (1.0, 120)]
)
def test_a_budget_is_a_share_or_a_size_and_is_never_exceeded(build, documents, budget, limit):
    info = build(documents, random_log(Random(1)), budget).info()
    assert info.budget == limit >= info.tiers[1].documents


def nested(depth):
    return [nested(depth - 1)] if depth else "word"


@pytest.mark.parametrize(
    ("documents", "options", "cause"),
    [
        ("a file.csv", {}, "iterable of dicts"),
        ([{"id": 1}, 5], {}, "document 2: a document is a dict"),
        ([{"id": 1}, {"name": "x"}], {}, "document 2: the id field 'id' is missing"),
        ([{"id": None}], {}, "an id must be"),
        ([{"name": object()}], {}, "object cannot be stored"),
        ([{"name": "\ud800"}], {}, "surrogate"),
        ([{"name": nested(200)}], {}, "nested"),
        ([{"name": "x"}], {"text_fields": ["title"]}, "no document has a field 'title'"),
        ([{"price": "dear"}], {"numeric_fields": ["price"]}, "'dear' is not a number"),
        (["x"], {"queries": "log.txt"}, "iterable of strings"),
        (["x"], {"queries": {"x": -1}}, "count of 'x'"),
        (["x"], {"budget": "150%"}, "as a budget"),
        (["x"], {"budget": float("nan")}, "as a budget"),
        (["x"], {"budget": -3}, "budget"),
        (["x"], {"solver": "magic"}, "no solver 'magic'"),
        (["x"], {"clauses": [["?"]]}, "has no words"),
        (["x"], {"clauses": [["x"]], "budget": 0}, "over the budget"),
    ],
)
def test_bad_input_is_refused_by_name_and_leaves_nothing(tmp_path, documents, options, cause):
    with pytest.raises(UsageError, match=cause):
        TieredIndex.build(tmp_path / "index", documents, **options)
    assert list(tmp_path.iterdir()) == []


def test_an_index_is_replaced_only_by_force_and_only_when_the_new_one_is_whole(build):
    index = build(["old"])
    with pytest.raises(UsageError, match="--force"):
        TieredIndex.build(index.path, ["new"])
    with pytest.raises(UsageError):
        TieredIndex.build(index.path, ["new", 5], force=True)
    with pytest.raises(UsageError, match="no documents"):
        TieredIndex.build(index.path, [], force=True)
    with TieredIndex.open(index.path) as unchanged:
        assert unchanged.match_ids("old") == {"0"}
    with TieredIndex.build(index.path, ["new"], force=True) as replaced:
        assert (replaced.match_ids("old"), replaced.match_ids("new")) == (set(), {"0"})


@pytest.mark.parametrize("name", ["notes.txt", "manifest.json"])
def test_a_folder_that_is_no_index_is_never_touched(tmp_path, name):
    (tmp_path / name).write_text('{"name": "mine"}')
    with pytest.raises(UsageError, match="not a tiersearch index"):
        TieredIndex.build(tmp_path, ["x"], force=True)
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [(name, '{"name": "mine"}')]


def test_numbers_are_read_as_spreadsheets_write_them(build):
    spellings = {
        1299.5: ["1299.5", "$1,299.50", "1299,5", "1.299,50 €", "1299,500", "1\u202f299,5", 1299.5],
        0.125: ["0,125", ".125"],
        -2.5: ["−2,5"],
        None: ["", " ", "N/A", "#N/A", "NULL", "-", "\\N", "NaN", None],
    }
    documents = [{"id": repr(each), "price": each} for some in spellings.values() for each in some]
    index = build(documents, numeric_fields=["price"])
    for number, some in spellings.items():
        if number is not None:
            assert index.match_ids(f"price:{number}") == set(map(repr, some))
    assert index.search("price:-9999..").total == len(documents) - len(spellings[None])


def test_later_documents_may_spell_the_fields_in_another_case(build):
    fields = {"text_fields": ["name"], "keyword_fields": ["brand"], "numeric_fields": ["price"]}
    index = build([{"sku": "1", "name": "red hat", "brand": "Zed", "price": 9}], **fields)
    sofa = {"SKU": "2", "Name": "red sofa", "BRAND": "Acme", "Price": 5}
    index.add([sofa])
    for _ in range(2):
        [hit] = index.search("sofa brand:acme price:5", snippets=True).hits
        assert (hit.id, hit.document, hit.snippet.field) == ("2", sofa, "Name")
        index.compact()
    assert index.delete(["2"]).deleted == 1 and index.check().ok


def test_a_batch_that_no_search_could_find_is_refused(build):
    index = build([{"id": 1, "name": "red", "brand": "Zed"}], text_fields=["name", "brand"])
    with pytest.raises(UsageError, match=r"no document has a field 'name'.*'title'"):
        index.add([{"id": 1, "title": "red"}])
    assert index.add([{"id": 2, "name": "red"}]).added == 1
    assert index.match_ids("red") == {"1", "2"}


@pytest.mark.parametrize(
    ("bound", "ids"), [(">10", "2"), (">=10", "12"), ("<10", "0"), ("<=10", "01"), (">", "")]
)
def test_a_number_may_be_compared(build, bound, ids):
    index = build([{"price": 9}, {"price": 10}, {"price": 11}], numeric_fields=["price"])
    assert index.match_ids(f"price:{bound}") == set(ids)


def test_an_empty_folder_can_become_the_index(tmp_path):
    with TieredIndex.build(tmp_path, paper_documents(), {"red": 2}, 0.5) as index:
        assert index.check().ok and index.search("red").tier == 1


def test_a_missing_folder_is_named(tmp_path):
    with pytest.raises(StorageError, match="does not exist"):
        TieredIndex.open(tmp_path / "absent")


def test_an_index_of_no_documents_answers_and_takes_some(build):
    index = build([], ["red"] * 50)
    assert index.search("red").total == 0 and index.check().ok
    index.add(paper_documents())
    assert index.match_ids("red") == {"D1", "D3", "D4"} and index.check().ok


def test_a_closed_index_says_so(index):
    index.close()
    with pytest.raises(UsageError, match="closed"):
        index.search("a")


def test_what_a_helper_analyses_and_indexes_is_the_same(build, documents, monkeypatch):
    def send(helper, function, *arguments):
        sent.add(function.__name__)
        return really_send(helper, function, *arguments)

    sent, really_send = set(), Helper.send
    monkeypatch.setattr(tier_writer, "_TOKENS_WORTH_A_PROCESS", 0)
    monkeypatch.setattr(spool, "_BATCH_BYTES", 200)
    monkeypatch.setattr(Helper, "send", send)
    index = build(documents, random_log(Random(1)), 0.5, **FIELDS)
    assert sent == {"_analyse_in_place", "map"}
    assert duel(index, Oracle(documents), Random(2), 30)[1]


def test_a_bad_document_is_named_while_a_helper_is_busy(build, monkeypatch):
    monkeypatch.setattr(spool, "_BATCH_BYTES", 1)
    documents = [{"name": "red", "price": price} for price in [*range(10), "dear"]]
    before = set(psutil.Process().children())
    with pytest.raises(UsageError, match="document 11: in 'price'"):
        build(documents, numeric_fields=["price"])
    assert set(psutil.Process().children()) <= before
