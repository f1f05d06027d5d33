import pytest

from engine import TieredIndex, UsageError
from engine.queries.synonyms import rules, solr_text

RULES = """
# screens
tv, television
inch, in
gpu, graphics card, video card
pop, fizzy drink => soda
"""
DOCUMENTS = [
    "TV 40 in.",
    "TV 28 in.",
    "Television bench",
    "Video card 8 GB",
    "Card, graphics, 4 GB",
    "Greeting card with video",
    "GPU fan",
    "Soda",
    "Pop music",
]


@pytest.fixture
def shop(build):
    return build(DOCUMENTS, clauses=["tv"], synonyms=RULES, language="en")


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("40 inch televisions", {0}),
        ("gpu", {3, 6}),
        ("graphics card", {3, 4, 6}),
        ("graphics card -fan", {3, 4}),
        ("bench OR gpu", {2, 3, 6}),
        ("pop", {7}),
        ("fizzy drink", {7}),
        ("soda", {7}),
        ('"television"', {2}),
        ("bench -tv", set()),
    ],
)
def test_a_query_finds_what_its_synonyms_do(shop, query, expected):
    assert set(map(int, shop.match_ids(query))) == expected
    assert shop.search(query).hits == shop.search(query, tier=2).hits


def test_an_unfinished_word_keeps_its_synonyms(shop):
    assert shop.match_ids("tv", prefix=True) == {"0", "1", "2"}
    assert shop.match_ids("video card", prefix=True) == {"3", "5", "6"}


def test_a_rare_synonym_does_not_outrank_the_typed_word(build):
    index = build(["sofa red", "couch red", *["sofa x y"] * 9], synonyms=[["sofa", "couch"]])
    first, second = index.search("sofa red").hits
    assert first.score == second.score


def test_a_word_with_synonyms_is_no_slip_and_is_marked(build):
    index = build(["cpu cooler", "video card", "kettle"], synonyms=[["gpu", "video card"]])
    result = index.search("gpu kettle", relax=1, snippets=True)
    assert result.corrected is None
    marked = {hit.id: (hit.snippet.highlights, hit.missing) for hit in result.hits}
    assert marked == {"1": ([(0, 10)], ["kettle"]), "2": ([(0, 6)], ["gpu"])}


def test_signs_survive_the_format(tmp_path):
    groups = [["a,b", "c => d"], ["#1", "back\\slash"]]
    assert list(rules(solr_text(groups))) == [(group, group) for group in groups]
    (file := tmp_path / "synonyms.txt").write_text(RULES, encoding="utf-16", newline="\r\n")
    assert solr_text(file) == solr_text(RULES) == solr_text(RULES.splitlines())


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ("a => b => c", "line 1"),
        ("a, b\n=> c", "line 2"),
        (["tv", "television"], "needs a group"),
        ("synonyms.txt", "pathlib.Path"),
        ([["tv", 4]], "list of texts"),
        ({"tv": "television"}, "list of groups"),
    ],
)
def test_what_is_no_rule_is_refused_by_name(given, cause):
    with pytest.raises(UsageError, match=cause):
        solr_text(given)


def test_weights_are_dropped_with_a_warning(build, caplog):
    index = build(["tigre"], synonyms="tiger, tigre|0.9\nleopard => big cat|.8, panthera | 1")
    assert index.synonyms == "tiger, tigre\nleopard => big cat, panthera\n"
    assert index.match_ids("tiger") == {"0"} and "no weights" in caplog.text
    assert list(rules(solr_text([["a|1", "b"]]))) == [(["a|1", "b"],) * 2]


def test_a_rule_that_hides_a_word_gets_a_warning(build, caplog):
    harmless = "c++ => c++, cplusplus\npop => soda\nunheard => unknown"
    index = build(["c++ primer", "pop", "soda"], synonyms=harmless)
    assert caplog.messages == []
    index.set_synonyms("c++ => cplusplus")
    build(["c++ primer"], synonyms="c++ => cplusplus")
    assert [each[:21] for each in caplog.messages] == ["documents hold 'c++',"] * 2


def test_a_forced_build_saves_the_synonyms_that_it_drops(build, caplog):
    index = build(["tv"], synonyms="tv, television")
    TieredIndex.build(index.path, ["tv"], synonyms=index.synonyms, force=True).close()
    assert caplog.messages == []
    with TieredIndex.build(index.path, ["tv"], force=True) as new:
        assert new.synonyms == "" and "dropped-synonyms.txt" in caplog.text
        new.set_synonyms(index.path / "dropped-synonyms.txt")
        assert new.match_ids("television") == {"0"} and new.check().ok


def test_a_rule_with_no_commas_gets_a_warning(caplog):
    solr_text("pop => soda\ntv; television")
    assert caplog.messages[0].startswith("the synonym rule 'tv; television' does nothing")
