"""Suggestions are the log's frequent queries that have a full match now."""

from collections import Counter
from random import Random

import pytest

import engine
from engine import StorageError, UsageError
from tests.engine.damage import generation
from tests.engine.oracle import FIELDS, WORDS, random_documents

NAMES = ["red shirt", "red hat", "dark red sofa", "reading lamp", "café table"]
SHOP = [{"id": number, "name": name} for number, name in enumerate(NAMES)]
LOG = {
    "red shirt": 2,
    "Red  Shirt ": 4,
    "red hat": 5,
    "dark red": 9,
    "red boots": 20,
    "red couch": 8,
    "reading": 3,
    "red sofa": 2,
    "Café": 3,
    "*": 30,
}


@pytest.fixture
def shop(build):
    return build(SHOP, LOG, 0.5, suggest=3)


def test_those_that_start_so_come_first_and_each_kind_by_its_count(shop):
    assert shop.suggest("RE") == ["Red Shirt", "red hat", "reading", "dark red"]
    assert shop.suggest("re", 2) == ["Red Shirt", "red hat"]
    assert shop.suggest(" red   h") == shop.suggest("ha") == shop.suggest("hat ") == ["red hat"]
    assert shop.suggest("") == ["dark red", "Red Shirt", "red hat", "reading", "Café"]
    assert shop.suggest("cafe") == ["Café"]
    assert shop.suggest("re ") == shop.suggest("ed") == shop.suggest("\ud800") == []
    assert shop.stats().queries == 0


def test_they_follow_writes_and_synonyms(shop):
    shop.delete([1])
    shop.add([{"id": 9, "name": "red boots"}])
    assert shop.suggest("red") == ["red boots", "Red Shirt", "dark red"]
    shop.set_synonyms([["couch", "sofa"]])
    shop.update([{"id": 9, "name": "blue boots"}])
    shop.compact()
    assert shop.suggest("red") == ["red couch", "Red Shirt", "dark red"]
    shop.set_synonyms(None)
    assert shop.suggest("red") == ["Red Shirt", "dark red"] and shop.check().ok


def test_they_are_off_until_asked_for_and_a_retiering_remembers(build):
    index = build(SHOP, LOG, 0.5)
    assert index.suggest("") == [] and not list(index.path.glob("*/suggestions*"))
    index.retier(suggest=6)
    assert index.suggest("") == ["dark red", "Red Shirt"]
    index.retier({"lamp": 6, "hat": 5})
    assert index.suggest("") == ["lamp"] and index.info().suggest == 6
    index.retier(suggest=0)
    assert index.suggest("") == []


@pytest.mark.parametrize("name", ["suggestions.msgpack", "log.msgpack", "routes.json"])
def test_they_survive_a_repair(shop, name):
    before = shop.suggest("")
    (generation(shop.path) / name).write_bytes(b"junk")
    if name.startswith("suggestions"):
        with engine.TieredIndex.open(shop.path) as damaged:
            assert damaged.search("red").total == 3
            with pytest.raises(StorageError, match="check --repair"):
                damaged.suggest("r")
    assert engine.check(shop.path, repair=True).repaired
    shop.compact()
    assert shop.suggest("") == before


def test_a_match_is_judged_with_the_applications_syntax(build):
    assert build(SHOP, ["hat -red"], suggest=1).suggest("h") == []
    assert build(SHOP, ["hat -red"], suggest=1, syntax=False).suggest("h") == ["hat -red"]


def test_they_agree_with_a_scan_of_the_log(build):
    chance = Random(0)
    log = Counter(" ".join(chance.choices(WORDS, k=chance.randint(1, 3))) for _ in range(3_000))
    index = build(random_documents(chance, 15), log, 0.5, suggest=2, **FIELDS)
    kept = [text for text, count in log.most_common() if count >= 2 and index.match_ids(text)]
    assert 10 < len(kept) < sum(count >= 2 for count in log.values())
    for typed in {text[: chance.randint(1, 4)] for text in log}:
        first = [text for text in kept if f"{text} ".startswith(typed)]
        later = [text for text in kept if f" {typed}" in f"{text} " and text not in first]
        assert index.suggest(typed, 7) == (first + later)[:7]


def test_bad_arguments_are_named(shop):
    with pytest.raises(UsageError, match="limit must be"):
        shop.suggest("r", -1)
    with pytest.raises(UsageError, match="is text"):
        shop.suggest(3)
    with pytest.raises(UsageError, match="suggest must be a whole number"):
        shop.retier(suggest=True)
