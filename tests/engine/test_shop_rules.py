"""What a shop adds to a search: preferences, facets to tick, and fields with several values."""

import json
from random import Random

import pytest

from engine import UsageError
from tests.engine.oracle import WORDS, random_log
from tests.engine.shop_twin import FIELDS, random_product
from tui.cli import main

CALL = {"syntax": False, "relax": 10}
LAPTOPS = [
    {"sku": "sleeve", "name": "Laptop sleeve", "kind": "bag", "stock": 5, "added": "2024-01-05"},
    {"sku": "old", "name": "Thin laptop, grey", "kind": "pc", "stock": 0, "added": "2023-03-01"},
    {"sku": "new", "name": "Big fast laptop, red", "kind": "pc", "stock": 2, "added": "2024-06-01"},
    {"sku": "rug", "name": "Rug", "kind": "home", "stock": 9, "added": "2024-06-01"},
]


def ids(result):
    return [hit.id for hit in result.hits]


@pytest.fixture
def shop(build):
    kinds = {"keyword_fields": ["kind"], "numeric_fields": ["stock"], "date_fields": ["added"]}
    return build(LAPTOPS, text_fields=["name"], **kinds)


@pytest.mark.parametrize(
    ("prefer", "expected"),
    [
        (None, ["sleeve", "old", "new"]),
        ({"stock": (1, None)}, ["sleeve", "new", "old"]),
        ({"kind": "pc", "stock": (1, None)}, ["new", "sleeve", "old"]),
        ({"added": ("2024-02", None)}, ["new", "sleeve", "old"]),
        ({"sku": ["old", "rug"], "stock": (1, None)}, ["old", "sleeve", "new"]),
        ({"id": "new"}, ["new", "sleeve", "old"]),
        ({"kind": "none", "stock": None, "id": []}, ["sleeve", "old", "new"]),
    ],
)
def test_prefer_reorders_the_matches_and_changes_nothing_else(shop, prefer, expected):
    plain, result = shop.search("laptop", **CALL), shop.search("laptop", prefer=prefer, **CALL)
    assert ids(result) == expected
    assert {h.id: h.score for h in result.hits} == {h.id: h.score for h in plain.hits}
    assert [ids(shop.search("laptop", 1, at, prefer=prefer))[0] for at in range(3)] == expected


def test_prefer_outranks_a_boost(shop):
    result = shop.search("laptop", boost="stock", prefer={"kind": "pc"})
    assert ids(result) == ["new", "old", "sleeve"]


@pytest.mark.parametrize("prefer", [["stock"], {"name": "x"}, {"stock": (1, 2, 3)}, {"id": [1.5]}])
def test_a_bad_preference_is_refused(shop, prefer):
    with pytest.raises(UsageError):
        shop.search("laptop", prefer=prefer)


def test_the_command_takes_preferences(shop, capsys):
    flags = "--prefer", "stock:1..", "--prefer", "kind:pc", "--prefer", "sku:old", "--json"
    assert main(["search", str(shop.path), "laptop", *flags]) == 0
    hits = json.loads(capsys.readouterr().out)["hits"]
    assert [hit["id"] for hit in hits] == ["old", "new", "sleeve"]


def test_boosting_by_a_date_says_what_to_do_instead(shop):
    with pytest.raises(UsageError, match=r"date field.*prefer"):
        shop.search("laptop", boost="added")


def test_ticking_a_facets_value_gives_exactly_its_count(build):
    chance, ticked = Random(0), set()
    index = build([random_product(chance, n) for n in range(700)], random_log(chance), **FIELDS)
    for _ in range(80):
        text = " ".join(chance.sample([*WORDS, "abcx", "zz"], chance.randint(1, 5)))
        filters = chance.choice([{}, {"price": (0, 5)}, {"tags": "sale"}])
        result = index.search(text, filters=filters, facets=["brand"], **CALL)
        for value, count in result.facets["brand"].items():
            clicked = index.search(text, filters=filters | {"brand": value}, **CALL)
            assert (clicked.total, clicked.corrected) == (count, result.corrected), (text, filters)
            ticked.add((bool(clicked.near), bool(clicked.corrected)))
    assert len(ticked) == 4


def test_any_of_a_fields_numbers_or_dates_may_match(build):
    documents = [
        {"name": "Boot", "size": [42, 40, 41], "sold": ["2024-03-01", "2022-01-01"], "rank": 2},
        {"name": "Boot", "size": 41, "sold": "2023-01-01", "rank": 1},
        {"name": "Boot", "size": [41, 45], "rank": 3},
    ]
    index = build(documents, numeric_fields=["size", "rank"], date_fields=["sold"])
    assert index.match_ids(filters={"size": 42}) == index.match_ids("sold:2024") == {"0"}
    assert index.match_ids("size:43..44") == set()
    assert index.search(facets=["size"]).ranges == {"size": (40, 45)}
    assert ids(index.search(sort=["size", "-rank"], limit=2)) == ["0", "2"]  # by the lowest
