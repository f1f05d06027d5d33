"""`update` merges fields into stored documents, and `add` says when it wipes their text."""

import logging
from random import Random

import pytest

from corpora import read_documents
from engine import Changes, UsageError
from tests.engine.oracle import Oracle, duel, random_document

STOOL = {"id": "a", "name": "oak stool", "Price": 30, "offer": {"stock": 2, "shop": "north"}}


def stored(index):
    return {hit.id: hit.document for hit in index.search("oak OR tin", 99).hits}


def test_any_run_of_updates_agrees_with_the_oracle(index, documents):
    chance, oracle = Random(2), Oracle(documents)
    for _ in range(6):
        changes = []
        for id_ in chance.choices(range(12), k=chance.choice([1, 9])):
            other = random_document(chance, id_)
            changes.append({n: v for n, v in other.items() if n == "id" or chance.random() < 0.4})
            oracle.add([oracle.documents[str(id_)] | changes[-1]])
        assert index.update(changes) == Changes(replaced=len({each["id"] for each in changes}))
        duel(index, oracle, chance, 10)
    assert index.check().problems == []


def test_a_field_keeps_its_spelling_and_a_dotted_name_reaches_in(build):
    index = build([STOOL], numeric_fields=["price", "offer.stock"])
    index.update([{"ID": "a", "price": 25, "offer.stock": 0, "colour": "red"}])
    offer = {"stock": 0, "shop": "north"}
    assert stored(index) == {"a": STOOL | {"Price": 25, "offer": offer, "colour": "red"}}
    assert index.match_ids("red price:25 offer.stock:0") == {"a"}
    index.update([{"id": "a", "offer": {"stock": 1}, "price": None}])
    assert stored(index)["a"]["offer"] == {"stock": 1} and not index.match_ids("price:0..")


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        ("b,5", "line 3: no document has the id 'b'"),
        ("a,cheap", "line 3: in 'Price', 'cheap' is not a number"),
        (",5", "line 3: an id must be text"),
    ],
)
def test_one_bad_row_changes_nothing(build, tmp_path, second, cause):
    index = build([STOOL], numeric_fields=["price"])
    (tmp_path / "prices.csv").write_text(f"id,price\na,1\n{second}\n")
    with pytest.raises(UsageError, match=cause):
        index.update(read_documents(tmp_path / "prices.csv"))
    assert stored(index) == {"a": STOOL}


def test_a_numbered_document_is_named_by_its_number_and_keeps_it(build):
    index = build(["oak stool", "tin mug"])
    index.update([{"id": 1, "colour": "red"}])
    index.add(["oak shelf"])
    assert stored(index)["1"] == {"text": "tin mug", "colour": "red"}
    assert index.match_ids("shelf") == {"2"}


@pytest.mark.parametrize("text_fields", [None, ["name"]])
def test_add_warns_once_of_the_documents_whose_text_it_wipes(build, caplog, text_fields):
    documents = [{"id": id_, "name": "oak", "price": 1} for id_ in "abc"] + [{"id": "bare"}]
    index = build(documents, text_fields=text_fields, numeric_fields=["price"])
    with caplog.at_level(logging.WARNING, "tiersearch"):
        index.add([{"id": "c", "name": "tin"}, {"id": "bare", "price": 2}, {"id": "new"}])
        index.update([{"id": "a", "price": 2}])
        assert caplog.messages == []
        assert index.add([{"id": id_, "price": "3 USD"} for id_ in "ab"]).replaced == 2
    [warning] = caplog.messages
    assert "no searched text in 2 documents, such as 'a'" in warning and "`update`" in warning
    assert set(stored(index)) == {"c"}


def test_an_update_that_drops_nested_fields_names_the_dotted_way(build, caplog):
    index = build([STOOL])
    index.update(
        [{"id": "a", "offer": {"stock": 3, "shop": "south"}}, {"id": "a", "offer.stock": 4}]
    )
    assert caplog.messages == []
    index.update([{"id": "a", "offer": {"price": 6}}] * 2)
    [warning] = caplog.messages
    assert "loses 'offer.stock'" in warning and "as in 'offer.price'" in warning
    assert index.get("a")["offer"] == {"price": 6}
