from random import Random

import pytest

from engine import UsageError
from engine.search import near
from tests.engine.oracle import FIELDS, WORDS, random_documents

EN = {"language": "en"}
TOOLS = [
    {"name": "Cordless drill", "brand": "Acme", "price": 90},
    {"name": "Red cordless saw", "brand": "Acme", "price": 70},
    {"name": "Drill bit set", "brand": "Zed", "price": 10},
    {"name": "Red drill press", "brand": "Zed", "price": 200},
    {"name": "Kettle", "brand": "Acme", "price": 20},
]


def ids(result):
    return [int(hit.id) for hit in result.hits]


@pytest.fixture
def tools(build):
    return build(TOOLS, clauses=["drill"], keyword_fields=["brand"], numeric_fields=["price"])


@pytest.mark.parametrize(
    ("documents", "options", "query", "expected"),
    [
        (["Rock & Roll hits", "Rock and Roll years", "Jazz"], {}, "rock and roll", [1, 0]),
        (["Bed for guests", "Cat bed, padded", "Food for fish"], EN, "bed for cat", [1, 0]),
        (["Plum jam", "Fig roll", "Plum wine"], EN, "how to boil plum jam", [0, 2]),
        (["Electric kettle 2 l", "Gas hob"], EN, "electrik ketle purple", [0]),
        (["Tall chair desk", "Tall desk chair", "Chair for a desk"], {}, "desk chair", [1, 0, 2]),
        (["growth factor", "insulin growth", "bone"], EN, "insulin-like growth", [1, 0]),
        (["The Who", "Who goes there", "Queen"], EN, "the who", [0, 1]),
    ],
)
def test_what_was_meant_comes_first(build, documents, options, query, expected):
    assert ids(build(documents, **options).search(query, relax=10)) == expected


def test_near_matches_follow_too_few_full_ones_and_name_what_they_lack(tools):
    assert tools.search("cordless drill").near == 0
    enough = tools.search("cordless drill", relax=True)
    assert (ids(enough), enough.near, enough.tier) == ([0], 0, 1)
    result = tools.search("Cordless, DRILL!", relax=2, facets=["brand", "price"])
    assert (result.total, result.near, result.tier, result.clause) == (4, 3, 2, None)
    assert [hit.missing for hit in result.hits] == [[], ["DRILL"], ["Cordless"], ["Cordless"]]
    assert (result.facets["brand"], result.ranges["price"]) == ({"Acme": 1}, (90, 90))
    assert ids(tools.search("cordless drill", relax=2, sort="-price")) == [0, 3, 1, 2]


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("cordless drill brand:zed", {2, 3}),
        ("cordless drill -red", {0, 2}),
        ("cordless drill NOT red", {0, 2}),
        ('"drill bit" red', {2}),
        ('"bit drill" red', set()),
        ('"kettle" red drill', {4}),
        ("kettle red (brand:zed OR price:70)", {1, 3}),
        ("kettle saw OR bit", {1, 2, 4}),
        ("kettle pre*", {3, 4}),
        ("kettle brand:zed", set()),
    ],
)
def test_filters_exclusions_and_phrases_are_never_relaxed(tools, query, expected):
    assert set(ids(tools.search(query, relax=10))) == expected


def test_what_follows_not_is_neither_missing_nor_makes_a_near_match(tools):
    hits = tools.search("kettle saw NOT (drill press)", relax=10).hits
    assert {hit.id: hit.missing for hit in hits} == {"1": ["kettle"], "4": ["saw"]}


@pytest.mark.parametrize(("query", "word"), [("kettle OR", "OR"), ("NOT kettle", "NOT")])
def test_an_operator_that_is_only_a_word_is_relaxed_like_one(tools, query, word):
    assert [(hit.id, hit.missing) for hit in tools.search(query, relax=10).hits] == [("4", [word])]


def test_of_a_word_that_was_split_a_hit_lacks_only_the_part(build):
    hits = build(["上海图书馆", "红色连衣裙"]).search("红色图书馆", relax=1).hits
    assert {hit.id: hit.missing for hit in hits} == {"0": ["红色"], "1": ["图书馆"]}


def test_a_word_is_mended_although_the_query_still_has_no_full_match(tools):
    assert tools.search("cordles kettle", correct=True).corrected is None
    result = tools.search("cordles kettle", relax=1)
    assert result.corrected == "cordless kettle"
    assert [hit.missing for hit in result.hits] == [["cordles"], ["kettle"], ["kettle"]]
    assert tools.misses(empty=True) == [("cordles kettle", 2)]
    assert tools.search("cord less drill", relax=1).corrected == "cordless drill"


@pytest.mark.parametrize(
    ("typed", "meant"),
    [("boots", "boot"), ("glove", "gloves"), ("boxes", "box"), ("batteries", "battery")],
)
def test_a_plural_ending_is_the_likeliest_slip(build, typed, meant):
    index = build(["boot gloves box battery"] + ["boats globe foxes batteried"] * 50)
    assert index.search(typed, correct=True).corrected == meant


def test_each_of_very_many_words_is_reported(build):
    words = [f"w{a}{b}x" for a in "abcdefg" for b in "abcdefgh"]
    index = build([" ".join(words[::2]), " ".join(words[1::2])])
    hits = index.search(" ".join(words), relax=1).hits
    assert [hit.missing for hit in hits] == [words[1::2], words[::2]]


def test_making_common_words_optional_changes_no_answer(build, monkeypatch):
    chance = Random(4)
    index = build(random_documents(chance, 1500), **FIELDS)
    queries = [(" ".join(chance.sample(WORDS, 5)), chance.choice([3, 100])) for _ in range(60)]
    answers = []
    for guess in 0, 0.8, 5:
        monkeypatch.setattr(near, "_THRESHOLD_GUESS", guess)
        answers.append([index.search(text, limit, relax=50).hits for text, limit in queries])
    assert answers[0] == answers[1] == answers[2] and all(answers[0])


def test_a_search_that_needed_tier2_counts_as_its_own(tools):
    log = ["cordless drill", "drill"]
    assert [tools.replay(log, relax=n).coverage for n in (0, 1, 2, 4)] == [1, 1, 0.5, 0.5]
    assert tools.stats().recent_coverage_matching == 1  # so relaxing is not taken for drift


@pytest.mark.parametrize("relax", [-1, 1.5, "many"])
def test_relax_is_a_count(tools, relax):
    with pytest.raises(UsageError, match="relax"):
        tools.search("drill", relax=relax)
