"""The options of a search that shape its hits."""

import math
from random import Random

import pytest
from msgspec import Struct

from engine import UsageError
from tests.engine.oracle import answer, random_log

LAMP = {
    "id": "1",
    "Name": "desk lamp",
    "maker": {"name": "Acme", "town": "Leeds"},
    "offers": [{"price": 5, "shop": "a"}, {"shop": "b"}],
    "a.b": 2**70,
    7: "seven",
}


@pytest.mark.parametrize(
    ("fields", "document"),
    [
        ((), {}),
        ("Name", {"Name": "desk lamp"}),
        (["name", "absent"], {"Name": "desk lamp"}),
        (["maker.name", "a.b"], {"maker": {"name": "Acme"}, "a.b": 2**70}),
        (["maker.name", "maker"], {"maker": LAMP["maker"]}),
        (["offers.price"], {"offers": [{"price": 5}]}),
        (["7"], {7: "seven"}),
    ],
)
def test_fields_pick_out_a_part_of_each_document(build, fields, document):
    text_keys = {name: value for name, value in LAMP.items() if name != 7} | {"id": "2"}
    index = build([LAMP, text_keys], clauses=["lamp"])
    for snippets in False, True:
        hits = {h.id: h for h in index.search("lamp", fields=fields, snippets=snippets).hits}
        assert hits["1"].document == document and hits["1"].score > 0
        assert hits["2"].document == {k: v for k, v in document.items() if k != 7}
        assert not snippets or hits["1"].snippet.text == "desk lamp"


def test_a_field_that_was_not_asked_for_is_not_decoded(build):
    index = build([{"name": "lamp", "notes": "unreadable"}], clauses=["lamp"])
    [file] = index.path.glob("generation-*/documents/*.data")
    with file.open("r+b") as data:
        data.seek(-1, 2)
        data.write(b"\xff")
    assert index.search("lamp", fields=["name"]).hits[0].document == {"name": "lamp"}
    with pytest.raises(OSError, match="cannot read a document"):
        index.search("lamp")


def test_a_boost_weighs_each_score_equally_in_both_tiers(index):
    index.add([{"id": "new", "name": "a b", "price": 1000}])
    tiers = set()
    for query in random_log(Random(2), 80):
        plain = index.search(query, 200).hits
        expected = {
            h.id: h.score * math.log2(2 + max(0, h.document.get("price", 0))) for h in plain
        }
        for sort in None, "price":
            result = index.search(query, 200, boost="price", sort=sort)
            assert answer(result) == answer(
                index.search(query, 200, boost="price", sort=sort, tier=2)
            )
            assert {hit.id: hit.score for hit in result.hits} == pytest.approx(expected, rel=1e-5)
        best = [hit.score for hit in index.search(query, 3, boost="price").hits]
        assert best == pytest.approx(sorted(expected.values(), reverse=True)[:3], rel=1e-5)
        tiers.add(result.tier)
    assert tiers == {1, 2}
    with pytest.raises(UsageError, match="cannot boost by 'brand'"):
        index.search("a", boost="brand")


def test_a_sorted_page_has_the_scores_of_an_unsorted_one(index):
    assert index.search("a OR b").total > 64 > index.search("a b c").total
    for query in "a OR b", "a b c":
        scores = {hit.id: hit.score for hit in index.search(query, 200).hits}
        assert all(hit.score == scores[hit.id] for hit in index.search(query, sort="-price").hits)


def test_without_syntax_a_minus_excludes_nothing(build):
    index = build(["sleeping bag -20", "sleeping bag"])
    for _ in range(2):  # the second round finds both readings prepared
        assert index.match_ids("sleeping bag -20") == {"1"}
        assert index.match_ids("sleeping bag -20", syntax=False) == {"0"}


class Key(Struct, frozen=True):
    part: int


def test_a_key_that_could_not_be_read_back_is_refused(build):
    with pytest.raises(UsageError, match=r"document 1: .*read back"):
        build([{"name": "lamp", "parts": {Key(1): "shade"}}])


@pytest.mark.parametrize("deleted", [0, 60])
def test_a_prefix_scores_as_the_best_of_its_sixteen_commonest_completions(build, deleted):
    chance = Random(6)
    words = [f"pre{one}{two}" for one in "abcde" for two in "abcdefgh"]
    texts = [
        " ".join([*chance.choices(words, range(40), k=2), chance.choice(["hot", "cold"])])
        for _ in range(150)
    ]
    index = build(texts, clauses=["hot"])
    index.delete(range(deleted))
    scores = {word: {h.id: h.score for h in index.search(word, 200).hits} for word in words}
    for start in "pre", "pree":
        completions = [word for word in words if word.startswith(start)]
        common = sorted(completions, key=lambda word: (-len(scores[word]), word))[:16]
        ids = sorted({id_ for word in completions for id_ in scores[word]}, key=int)
        ranked = [(id_, max(scores[word].get(id_, 0) for word in common)) for id_ in ids]
        ranked.sort(key=lambda hit: -hit[1])
        for limit in 0, 5, 200:
            result = index.search(f"{start}*", limit)
            assert result.total == len(ids)
            assert [(hit.id, hit.score) for hit in result.hits] == ranked[:limit]
        routed, full = (index.search(f"hot {start}*", 200, tier=tier) for tier in (None, 2))
        assert routed.tier == 1 and answer(routed) == answer(full)


def test_long_conjunctions_add_up_to_the_same_bits_whichever_term_a_tier_finds_commonest(build):
    chance = Random(7)
    texts = [
        " ".join([first, *chance.choices("abcdefghij", odds, k=chance.randint(9, 30))])
        for _ in range(200)
        for first, odds in (("hot", range(3, 13)), ("cold", range(30, 0, -3)))
    ]
    index = build(texts, clauses=["hot"])
    for _ in range(150):
        query = " ".join(["hot", *chance.sample("abcdefghij", chance.randint(2, 9))])
        assert answer(index.search(query, 200)) == answer(index.search(query, 200, tier=2)), query


def test_a_barcode_ranks_its_own_product_above_those_that_mention_it(build):
    code = "012345678905"
    documents = [{"sku": "2", "name": f"{code} {code} case"}, {"sku": code, "name": "red hat"}]
    index = build(documents, clauses=["red", "case"])
    assert [hit.id for hit in index.search(code).hits] == [code, "2"]
    routed, full = (index.search(f"red {code}", tier=tier) for tier in (None, 2))
    assert routed.tier == routed.total == 1 and answer(routed) == answer(full)


def test_prices_are_read_as_their_countries_write_them(build):
    prices = {
        "R$ 1.299,50": 1299.5,
        "US$ 5": 5,
        "12,99 zł": 12.99,
        "12 kr": 12,
        "CHF 1'200.50": 1200.5,
    }
    index = build([{"id": text, "price": text} for text in prices], numeric_fields=["price"])
    for text, price in prices.items():
        assert index.match_ids(f"price:{price}") == {text}
