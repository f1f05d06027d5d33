import unicodedata
from itertools import pairwise
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine import StorageError, TieredIndex, UsageError, check
from engine.analysis import folding
from engine.analysis.markup import visible
from engine.analysis.v2 import stream
from engine.analysis.versions import FILLER, GAP, analyzer_for
from engine.documents.declaring import declare
from engine.documents.fields import Fields
from engine.queries.parser import Parser
from engine.queries.tree import And, Phrase
from tests.engine.awkward import awkward_text

HASH = "9f86d081884c7d659a2feaa0c55ad015a3bf4f1b2b0b822cd15d6c15b0f00a08" * 2
FOUND = [
    ("Café Crème", "CAFE creme"),
    ("Cafe\u0301 noir", "café noir"),
    ("İstanbul Straße", "istanbul strasse"),
    ("Søren Łukasz", "soren lukasz"),
    ("Kinect™Sensor Wii®", "kinect sensor wii"),
    ("ＦＵＬＬ ﬁle", "full file"),
    ("soft\u00adware", "software"),
    (f"commit {HASH}", HASH),
    ("我在北京大学学习", "北京"),
    ("東京タワーに行きました", "タワー"),
    ("新しいiPhoneケース", "iphone ケース"),
    ("मुझे हिन्दी पसंद है", "हिन्दी"),
    ("ฉันกินข้าวที่บ้าน", "ข้าว"),
    ("한국어 사전", unicodedata.normalize("NFD", "한국어")),
]
# Each has the letters of a text above, but is another word.
NOT_FOUND = ["京北", "हन्द", "दी", "ขาว", HASH[:40], "kinecttm"]


def test_words_are_found_however_they_are_written(build):
    index = build([text for text, _ in FOUND])
    for number, (_, query) in enumerate(FOUND):
        assert index.match_ids(query) == {str(number)}, query
    assert [query for query in NOT_FOUND if index.match_ids(query)] == []


def test_a_token_too_long_for_tantivy_does_not_disturb_scores(build):
    index = build(["hot " + "x" * 70_000, "hot cold", "cold cold cold"], clauses=["hot"])
    assert index.info().tier1_fault is None
    assert index.search("hot").hits == index.search("hot", tier=2).hits
    assert index.search("hot").tier == 1


def test_stemming_is_off_until_a_language_is_given(build):
    documents = ["Running shoes", "runway"]
    assert build(documents).match_ids("run shoe") == set()
    stemmed = build(documents, language="English")
    assert stemmed.match_ids("run shoe") == stemmed.match_ids('"runs shoe"') == {"0"}
    assert stemmed.match_ids("running*") == {"0"}
    with pytest.raises(UsageError, match="no stemmer for 'klingon'"):
        build(documents, language="klingon")


@given(st.text(), st.sampled_from([1, 2]))
def test_composed_and_decomposed_text_give_the_same_terms(text, version):
    composed, decomposed = (unicodedata.normalize(form, text) for form in ("NFC", "NFD"))
    terms = analyzer_for(None, version).terms
    assert terms(composed) == terms(decomposed)


@given(st.text(), st.sampled_from([None, "english"]), st.sampled_from([1, 2]))
def test_the_counted_length_is_the_number_of_terms_and_none_is_reserved(text, language, version):
    analyzer = analyzer_for(language, version)
    indexed, length = analyzer.indexed(text)
    assert length == sum(term != GAP.encode() for term in indexed.encode().split())
    assert not {GAP, FILLER} & set(analyzer.terms(text))


def test_an_index_from_another_analyzer_says_how_to_rebuild(build, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(folding, "_UNDECOMPOSED", {})
        patch.setattr(stream, "_LATIN", {})
        analyzer_for.cache_clear()
        path = build(["Søren"], {"Søren": 3}, 1.0).path
    analyzer_for.cache_clear()
    with pytest.raises(StorageError, match=r"analyzer.*check --repair"):
        TieredIndex.open(path)
    assert check(path, repair=True).ok
    with TieredIndex.open(path) as index:
        result = index.search("soren")
        assert (result.total, result.clause) == (1, ("soren",))


@pytest.mark.parametrize("language", [None, "english"])
def test_the_fast_stream_holds_the_terms_of_the_whole_text_analysed_at_once(language):
    analyzer, chance = analyzer_for(language, 2), Random(2)
    for _ in range(400):
        text = awkward_text(chance, chance.choice([1, 3, 40]))
        located, extras = analyzer.locate(visible(text))
        terms = [term for term, _, _ in located]
        pairs = {a + b for a, b in pairwise(terms) if analyzer.halves(a + b) == (a, b)}
        indexed, length = analyzer.indexed(text)
        stream, *aside = indexed.split(f" {GAP} ")
        assert stream.split() == terms, text
        assert set(aside) == {term for term, _, _ in extras} | pairs, text
        assert length == len(terms) + len(aside)


@pytest.mark.parametrize(
    "query", ["Xbox 360", "call of duty", "mw3", "men's 500ml", "c++ 3.5 café"]
)
def test_an_ordinary_query_is_a_term_for_each_word(query):
    required = Parser(declare()).parse(query).required
    assert [type(part) for part in required] == [str] * len(query.split())


def test_analysis_1_keeps_its_words_and_its_syntax():
    parse = Parser(Fields(numeric=("price",))).parse
    assert parse("a AND b NOT «c d»") == And(("a", "and", "b", "not", "c", "d"))
    assert parse("PS4 c++ 3.5 🍕 &amp; 노트북") == And(("ps4", "c", "3", "5", "amp", "노트북"))
    assert parse('"wi-fi" price:5USD') == And((Phrase(("wi", "fi")), "price", "5usd"))
