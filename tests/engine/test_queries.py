import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from engine import TieredIndex, UsageError, limits
from tests.engine.oracle import answer

ROWS = [
    ("halo", "Halo: Reach", "Xbox 360 game", "Microsoft", 20),
    ("wifi", "Wi-Fi router", "Don't lose signal", "Sony", 50),
    ("cpp", "C++ Primer", "See https://example.org/a?b=1", None, "$35.50"),
    ("park", "South Park", "A game for Xbox", "Big Blue", 9),
    ("tv", 'Sony 32" TV', "Black or white", ["Sony", "Bravia"], None),
]
SHOP = [dict(zip(["id", "name", "about", "brand", "price"], row, strict=True)) for row in ROWS]
EVERY_SIGN = st.lists(
    st.sampled_from(
        [*'"()-*: \\.^~[]{}+', " ", "OR", "..", "game", "xbox", "brand:", "price:", "9"]
    )
    | st.characters(),
    max_size=25,
).map("".join)


@pytest.fixture(scope="module")
def shop(tmp_path_factory):
    options = {"keyword_fields": ["brand"], "numeric_fields": ["price"], "free_clauses": True}
    path = tmp_path_factory.mktemp("shop") / "index"
    TieredIndex.build(
        path, SHOP, clauses=["xbox"], text_fields=["name", "about"], **options
    ).close()
    with TieredIndex.open(path, verify="always") as index:
        yield index


@pytest.mark.parametrize(
    ("query", "ids"),
    [
        ("xbox game", "halo park"),
        ('"xbox 360"', "halo"),
        ("“xbox 360”", "halo"),
        ('"360 xbox"', ""),
        ('"reach xbox"', ""),
        ("xbox -halo", "park"),
        ('game -"south park"', "halo"),
        ("halo OR router", "halo wifi"),
        ("game halo OR router", "halo"),
        ("(south park) OR (halo reach)", "halo park"),
        ("r*", "halo wifi"),
        ("xbox rea*", "halo"),
        ("brand:sony", "tv wifi"),
        ("Brand:BRAVIA", "tv"),
        ('brand:"big blue"', "park"),
        ("xbox -brand:microsoft", "park"),
        ("price:10..50", "cpp halo wifi"),
        ("price:..20", "halo park"),
        ("price:35.5..", "cpp wifi"),
        ("price:9", "park"),
        ("price:50..10", ""),
    ],
)
def test_syntax_finds_what_it_says(shop, query, ids):
    assert shop.match_ids(query) == set(ids.split())


@pytest.mark.parametrize(
    ("query", "found"),
    [
        ("don't", "wifi"),
        ("don’t", "wifi"),
        ("park.", "park"),
        ("wi-fi", "wifi"),
        ("xbox - 360", "halo"),
        ("c++", "cpp"),
        ("halo: reach", "halo"),
        ("halo:reach", "halo"),
        ("https://example.org/a?b=1", "cpp"),
        ('"south park', "park"),
        ('reach" halo', "halo"),
        ("(halo] {reach", "halo"),
        ("halo)) reach", "halo"),
        ('sony 32" tv 32"', "tv"),
        ("black OR", "tv"),
        ("black or white", "tv"),
        ("*halo", "halo"),
        ("--halo", "halo"),
    ],
)
def test_what_is_not_syntax_is_searched_as_words(shop, query, found):
    assert shop.match_ids(query) == {found}


@pytest.mark.parametrize("query", ["", "  ", "?!", '""', "()", "-xbox", "\x00"])
def test_a_query_that_requires_nothing_has_no_hits(shop, query):
    assert answer(shop.search(query)) == (0, [], {})


@settings(max_examples=600)
@given(EVERY_SIGN | st.text(st.characters(exclude_categories=())))
def test_any_text_is_a_query_with_one_answer_from_both_tiers(shop, query):
    options = {"facets": ["brand"], "snippets": True}
    assert answer(shop.search(query, **options)) == answer(shop.search(query, tier=2, **options))
    assert shop.stats().incomplete == 0


@pytest.mark.parametrize(
    "unit", ["(a ", "-(a ", "(a OR b) ", "a OR ", '"a" ', "a* ", "東", "(", '"']
)
def test_the_longest_queries_allowed_are_answered(shop, unit):
    query = "xbox OR halo OR (b " + unit * 300 + ")" * 301
    assert shop.match_ids(query) >= {"halo", "park"}


def test_filters_have_a_structured_form(shop):
    assert shop.match_ids("xbox", filters={"brand": "big blue"}) == {"park"}
    assert shop.match_ids("", filters={"brand": ["Bravia", "Microsoft"]}) == {"tv", "halo"}
    assert shop.match_ids("game", filters={"price": (10, None)}) == {"halo"}
    assert shop.match_ids("game", filters={"brand": []}) == set()


def test_sorting_puts_documents_without_a_value_last_and_keeps_scores(shop):
    query = "sony OR xbox OR router"
    scores = {hit.id: hit.score for hit in shop.search(query).hits}
    for sort, order in ("price", "park halo wifi tv"), ("-price", "wifi halo park tv"):
        hits = shop.search(query, sort=sort).hits
        assert [(hit.id, hit.score) for hit in hits] == [(i, scores[i]) for i in order.split()]


def test_facets_count_every_match_commonest_first(shop):
    counts = shop.search("sony OR router OR halo", limit=0, facets="brand").facets["brand"]
    assert list(counts.items()) == [("Sony", 2), ("Bravia", 1), ("Microsoft", 1)]


def test_a_snippet_marks_the_words_as_they_were_written(build):
    text = "ünrelated words " * 40 + "the CAFÉ™ of 東京タワー is running " + "more " * 60
    index = build([{"title": "Other", "body": text}], language="en")
    snippet = index.search("cafe 東京 runs", snippets=True).hits[0].snippet
    assert snippet.field == "body" and len(snippet.text) <= 160
    marked = [snippet.text[start:end] for start, end in snippet.highlights]
    assert marked == ["CAFÉ", "東京", "running"]


def test_a_heavier_field_ranks_first(build):
    documents = [{"name": "a case", "about": "phone"}, {"name": "a phone", "about": "case"}]
    for weights, first in (["name^3", "about"], "1"), ({"name": 0.5, "about": 1}, "0"):
        assert build(documents, text_fields=weights).search("phone").hits[0].id == first


def test_a_limit_of_zero_gives_the_total_alone(shop):
    assert answer(shop.search("xbox", limit=0)) == (2, [], {})
    assert answer(shop.search("xbox", limits.LIMIT, limits.OFFSET)) == (2, [], {})


@pytest.mark.parametrize(
    ("query", "options", "cause"),
    [
        ("a" * 10_001, {}, "10,001 characters"),
        ("a " * 1_001, {}, "1,001 terms"),
        ("🍕" * 1_001, {}, "1,001 terms"),
        (7, {}, "a query is text"),
        ("a", {"limit": -1}, "limit"),
        ("a", {"limit": 10**10}, "limit"),
        ("a", {"limit": 2.5}, "limit"),
        ("a", {"offset": 10**10}, "offset"),
        ("a", {"tier": 1}, "tier can only be 2"),
        ("a", {"sort": "name"}, "choose from brand, price"),
        ("a", {"facets": ["name"]}, "choose from brand"),
        ("a", {"filters": {"colour": "red"}}, "colour"),
        ("a", {"filters": {"price": "cheap"}}, "not a number"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_request_past_a_limit_is_refused_by_name(shop, query, options, cause):
    with pytest.raises(UsageError, match=cause):
        shop.search(query, **options)


def test_a_logged_query_past_a_limit_is_skipped_and_counted(build):
    log = {"red": 5, "x" * 20_000: 2, " ".join(f"w{n}" for n in range(900)): 3}
    index = build(["red", "blue", " ".join(f"w{n}" for n in range(900))], log, 2)
    assert index.info().skipped_queries == 2
    replay = index.replay(log)
    assert (replay.queries, replay.skipped, replay.coverage) == (8, 2, 1.0)


def test_a_log_is_read_by_the_same_parser(build):
    index = build(["red", "blue", "green"], {"red -blue": 9}, 1.0, free_clauses=False)
    assert index.export().clauses == [("red",)]
