"""What a shop's pages need: browsing, records, titles, dates, ranges and unfinished words."""

from collections import Counter
from datetime import UTC, date, datetime
from enum import Enum
from itertools import islice, product
from random import Random

import pytest

from corpora import Shop
from engine import UsageError, limits
from engine.tiers import sorting
from tests.engine.oracle import FIELDS, random_documents

PRODUCTS = [
    {"id": "a", "name": "Éclair tin", "brand": "Acme", "price": 5, "added": "2024-01-31T23:00"},
    {"id": "b", "name": "eagle kite", "brand": "Zed", "price": 9, "added": date(2024, 2, 1)},
    {"id": "c", "name": "Egg cup", "brand": "Acme", "price": 9, "added": "5 March 2023"},
    {"id": "7", "name": "Fan", "brand": "Zed"},
]
NAMES = [
    "3/8 in. bolt",
    "1-1/2 in. x 12/300 pipe",
    "TV stand, 1,299.50 lb",
    "USB 3.0 hub 72,19",
    "Men's Wi-Fi running watch",
    "C++ and Node.js for iPhone15",
    "KDL-46EX720 24x36 .25 oz",
    "Crème brûlée torches",
    "AT&T 10:30 pay-as-you-go",
]


class Brand(str, Enum):  # noqa: UP042  (its str() is not its value)
    ZED = "zed"


@pytest.fixture
def shop(build):
    columns = {"numeric_fields": ["price"], "date_fields": ["added"]}
    return build(PRODUCTS, text_fields=["name"], keyword_fields=["brand", "name"], **columns)


def ids(result):
    return "".join(hit.id for hit in result.hits)


def test_no_query_browses_and_an_empty_one_finds_nothing(shop):
    assert ids(shop.search()) == ids(shop.search("*")) == ids(shop.search(syntax=False)) == "abc7"
    assert ids(shop.search("* -fan", 2, 1)) == "bc"
    assert shop.match_ids(filters={"brand": Brand.ZED}) == {"b", "7"}
    assert shop.search("").total == 0


@pytest.mark.parametrize("value", [None, "", []])
def test_a_blank_keyword_filter_matches_nothing(shop, value):
    assert shop.search(filters={"brand": value}).total == 0


def test_an_index_is_a_collection_of_records(shop, build):
    assert (shop.get("c"), shop.get(7), shop.get("C"), shop.get("")) == (*PRODUCTS[2:], None, None)
    assert (len(shop), "a" in shop, "z" in shop, None in shop) == (4, True, False, False)
    assert repr(shop) == f"<TieredIndex {str(shop.path)!r}: 4 documents, 0 in Tier 1>"
    assert len(empty := build([])) == 0 and empty


@pytest.mark.parametrize(
    ("condition", "expected"),
    [
        ("added:2024-01-01..", "ab"),
        ("added:..2024-01-31", "ac"),
        ("added:2024-01-31", "a"),
        ("added:>2024-01-31", "b"),
        ("added:<2024-02-01", "ac"),
        ("added:2023", "c"),
        ((date(2024, 1, 1), date(2024, 1, 31)), "a"),
        ((None, datetime(2024, 1, 31, 22, tzinfo=UTC)), "c"),
        ("2024-02-01", "b"),
    ],
)
def test_a_date_as_an_upper_end_includes_its_day(shop, condition, expected):
    is_written = str(condition).startswith("added")
    result = shop.search(condition) if is_written else shop.search(filters={"added": condition})
    assert ids(result) == expected


@pytest.mark.parametrize(
    ("query", "options", "cause"),
    [
        ("added:01/02/2024", {}, "day or the month first"),
        (None, {"filters": {"added": ("soon", None)}}, "not a date"),
        (None, {"sort": ["price", "colour"]}, "'colour'.*choose from brand, name, price, added"),
        (None, {"sort": 3}, "list of field names"),
    ],
)
def test_a_wrong_value_is_refused_by_name(shop, query, options, cause):
    with pytest.raises(UsageError, match=cause):
        shop.search(query, **options)


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({"filters": {"added": "2024-01-01.."}}, "low, high"),
        ({"filters": {"added": ">2024-01-01"}}, "low, high"),
        ({"filters": {"brand": {"not": "acme"}}}, "a value or a list"),
        ({"sort": {"price": "desc"}}, "a minus descends"),
    ],
)
def test_another_engines_way_to_ask_is_refused_and_not_misread(shop, options, remedy):
    with pytest.raises(UsageError, match=remedy):
        shop.search(**options)


def test_a_range_reaches_both_ends_of_the_calendar(build):
    ends = ["0001-01-01T00:00:00+05:00", datetime.max]
    index = build([{"name": "offer", "until": end} for end in ends], date_fields=["until"])
    low, high = index.search(facets=["until"]).ranges["until"]
    assert (low, high) == ("0001-01-01", "9999-12-31T23:59:59.999999+00:00")


def test_a_deep_page_is_a_slice_of_the_whole_order(build, monkeypatch):
    index = build(random_documents(Random(1), 150), **FIELDS)
    sorts = "brand", "-brand", ("-brand", "price"), ("price", "brand")
    whole = {(q, sort): index.search(q, 150, sort=sort) for q in (None, "a") for sort in sorts}
    monkeypatch.setattr(sorting, "_DEEP_OFFSET", 1)
    monkeypatch.setattr(sorting, "_DEEP_PAGES", 0)
    for most_values, offset in product([100, 2], range(1, 160, 13)):  # two are too few to count all
        monkeypatch.setattr(limits, "FACET_VALUES", most_values)
        for (text, sort), expected in whole.items():
            page = index.search(text, 45, offset=offset, sort=sort)
            assert (page.total, page.hits) == (expected.total, expected.hits[offset : offset + 45])


def test_sorting_ignores_case_and_accents_and_goes_on_to_the_next_field(shop):
    assert ids(shop.search(sort="name")) == "bac7"
    assert ids(shop.search(sort=["-price", "-name"])) == "cba7"
    assert ids(shop.search(sort="-added")) == "bac7"


def test_a_multiselect_facet_ignores_its_own_filter_however_that_is_given(shop):
    asked = {"facets": ["brand", "price", "added", "brand"], "multiselect": True}
    for result in (
        shop.search(filters={"brand": "acme", "price": (6, None)}, **asked),
        shop.search("brand:acme OR brand:other price:6..", **asked),
    ):
        assert (ids(result), result.facets) == ("c", {"brand": {"Acme": 1, "Zed": 1}})
        assert result.ranges == {"price": (5, 9), "added": ("2023-03-05", "2023-03-05")}
    assert shop.search("fan", facets="price").ranges == {"price": (None, None)}


@pytest.mark.parametrize("shards", [1, 3])
def test_a_facets_values_are_ordered_by_count_and_then_by_code_point(build, shards):
    chance, letters = Random(shards), "aB1z\u00e9\uff21\U0001f600"
    tags = ["".join(chance.choices(letters, k=chance.randint(1, 3))) for _ in range(600)]
    documents = [{"id": n, "name": "Mug", "tag": tag} for n, tag in enumerate(tags)]
    index = build(documents[:400], keyword_fields=["tag"], shards=shards)
    index.add(documents[400:])  # as a second segment
    expected = sorted(Counter(tags).items(), key=lambda item: (-item[1], item[0]))
    assert list(index.search("mug", facets="tag").facets["tag"].items()) == expected


@pytest.mark.parametrize("query", [None, "brand:acme", "price:5.. -egg", "egg OR brand:zed", "e*"])
def test_sorting_leaves_the_scores_of_filters_and_words_as_they_are(shop, query):
    def scores(**options):
        return {hit.id: hit.score for hit in shop.search(query, **options).hits}

    for options in {}, {"filters": {"price": 9}}, {"prefer": {"id": "c"}}, {"boost": "price"}:
        assert scores(sort="-price", **options) == scores(**options) != {}


def test_the_document_whose_title_is_the_query_comes_first(build):
    documents = [
        {"title": "Plum jam", "text": "plum plum", "kind": "food"},
        {
            "title": "PLUM!",
            "text": "A stone fruit, grown wherever winters are cold",
            "kind": "food",
        },
    ]
    index = build(documents, keyword_fields=["kind"], clauses=["plum"])
    for query in "plum", '"plum"', "plum kind:food":
        for options in {}, {"tier": 2}, {"relax": 5}, {"prefix": True}:
            assert ids(index.search(query, **options)) == "10"


def test_the_whole_word_ranks_above_its_completions(build):
    index = build(["Cart cart", "Old car, with a long description", "Scar", "3/8 nut", "5/8 nut"])
    assert ids(index.search("car", prefix=True)) == "10"
    assert ids(index.search("car ", prefix=True)) == "1"
    assert ids(index.search("3/*")) == "3"
    assert index.search("nut 5/8 ca", prefix=True, relax=1).hits[0].missing == ["ca"]
    assert index.search("descriptoin ol", prefix=True, correct=True).corrected == "description ol"


@pytest.mark.parametrize("language", [None, "en"])
def test_no_product_is_lost_in_the_middle_of_its_name(build, language):
    names = NAMES + [product["name"] for product in islice(Shop(1000).documents(), 40)]
    index = build(names, language=language)
    lost = [
        name[:end]
        for id_, name in enumerate(names)
        for end in range(1, len(name) + 1)
        if str(id_) not in index.match_ids(name[:end], prefix=True, syntax=False)
    ]
    assert lost == []
