"""What a document gives Tantivy beside its text: titles, starts, dates and split keywords."""

import math
from datetime import UTC, date, datetime, timedelta, timezone
from enum import Enum
from random import Random

import numpy as np
import pytest
from tantivy import DocAddress

from engine import UsageError
from engine.analysis.titles import title_key
from engine.documents import declaring
from engine.documents.dates import span_of
from engine.documents.entries import entry_of
from engine.storage.generation import Generation
from engine.tiers import segments

DAY = 86_400


def at(*parts):
    return datetime(*parts, tzinfo=UTC).timestamp()


def fields_of(index):
    return Generation.published(index.path).manifest.contents.fields


def searcher_of(index):
    return segments.open_searcher(Generation.published(index.path).shard_folders(2)[0])[1]


def terms_of(index, column):
    return dict(searcher_of(index).terms_with_prefix(column, ""))


def dates_of(index, count):
    index.compact()
    return searcher_of(index).fast_field_values("date0", [DocAddress(0, n) for n in range(count)])


@pytest.mark.parametrize("language", [None, "en"])
def test_the_starts_are_those_of_the_terms(build, language):
    chance = Random(0)
    words = [
        "a",
        "ab",
        "Wi-Fi",
        "PS4",
        "3/8",
        "1.5",
        "c++",
        "é",
        "école",
        "ß",
        "東京",
        "я",
        "ярко",
        "xя",
        "🍕",
        "running",
        "4.0",
        "<b>x</b>",
        "z9",
    ]
    documents = [
        {"name": " ".join(chance.choices(words, k=chance.randint(0, 3))), "more": ["q", word]}
        for word in chance.choices(words, k=200)
    ] + [{"name": ""}, {"name": " ".join(words * 40)}]
    index = build(documents, language=language)
    expected = {}
    for document in documents:
        terms = set(entry_of("", document, fields_of(index)).text.split()) - {"|"}
        for start in filter(segments.is_start, {term[:size] for term in terms for size in (1, 2)}):
            expected[start] = expected.get(start, 0) + 1
    assert terms_of(index, segments.STARTS) == expected and len(expected) > 20


@pytest.mark.parametrize(
    ("options", "title"),
    [
        ({}, "Title"),
        ({"text_fields": ["name", "label"]}, "name"),
        ({"text_fields": ["label"]}, None),
        ({"id_field": "title"}, "name"),
        ({"title_field": "LABEL"}, "label"),
        ({"title_field": None}, None),
        ({"title_field": "none"}, None),
    ],
)
def test_the_title_is_a_searched_field_with_a_usual_name_unless_one_is_named(build, options, title):
    document = {"name": "Oak", "Title": "Elm", "label": "Ash"}
    index = build([document], **options)
    assert fields_of(index).title == title
    assert terms_of(index, segments.TITLE) == ({title_key(document[title]): 1} if title else {})


def test_an_empty_index_takes_its_title_from_its_first_document(build):
    index = build([])
    index.add([{"name": "Oak"}])
    assert terms_of(index, segments.TITLE) == {title_key("oak"): 1}


@pytest.mark.parametrize(
    ("text_fields", "length", "times"),
    [
        (None, 4, 1),
        (None, 15, 2),
        (["name", "body"], 900, 3),
        (["name^1", "body"], 900, 1),
        ({"name": 2, "body": 1}, 900, 2),
    ],
)
def test_a_title_weighs_more_in_a_long_text_unless_weights_are_given(text_fields, length, times):
    document = {"Name": "oak", "body": "elm".ljust(length)}
    fields = declaring.declare(text_fields=text_fields).fitted_to(document)
    terms = entry_of("", document, fields).text.split()
    assert (terms.count("oak"), terms.count("elm")) == (times, 1)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"title_field": "nope"}, "no document has a field 'nope'"),
        ({"title_field": "when", "text_fields": ["name"]}, "must be searched"),
        ({"date_fields": ["nope"]}, "no document has a field 'nope'"),
        ({"date_fields": ["name"]}, "document 1: in 'name', 'oak' is not a date"),
        ({"date_fields": ["when"], "numeric_fields": ["when"]}, "numeric field and a date"),
        ({"split_fields": ["when"], "date_fields": ["when"]}, "keyword field and a date"),
    ],
)
def test_a_wrong_declaration_says_why(build, options, cause):
    with pytest.raises(UsageError, match=cause):
        build([{"name": "oak", "when": 2024}], **options)


@pytest.mark.parametrize(
    ("value", "first", "days"),
    [
        ("2024-01-31", at(2024, 1, 31), 1),
        (date(2024, 1, 31), at(2024, 1, 31), 1),
        (np.datetime64("2024-01-31"), at(2024, 1, 31), 1),
        (20240131, at(2024, 1, 31), 1),
        (" 31/01/2024 ", at(2024, 1, 31), 1),
        ("1/31/24", at(2024, 1, 31), 1),
        ("02.02.2024", at(2024, 2, 2), 1),
        ("Wed, January 31st 2024", at(2024, 1, 31), 1),
        ("1912-04-15", at(1912, 4, 15), 1),
        ("2024-02", at(2024, 2, 1), 29),
        ("Feb 2023", at(2023, 2, 1), 28),
        (2024.0, at(2024, 1, 1), 366),
        ("2024-01-31T00:00", at(2024, 1, 31), 0),
        ("31 Jan 2024 2:05 pm", at(2024, 1, 31, 14, 5), 0),
        (datetime(2024, 1, 31, 14, 5), at(2024, 1, 31, 14, 5), 0),
        (datetime(2024, 1, 31, 1, tzinfo=timezone(timedelta(hours=2))), at(2024, 1, 30, 23), 0),
        (np.datetime64("2024-01-31T14:05", "ns"), at(2024, 1, 31, 14, 5), 0),
        (1706709900, at(2024, 1, 31, 14, 5), 0),
        ("1706709900000", at(2024, 1, 31, 14, 5), 0),
    ],
)
def test_a_date_spans_all_that_it_names(value, first, days):
    last = math.nextafter(first + days * DAY, -math.inf) if days else first
    assert span_of(value) == (first, last)


@pytest.mark.parametrize("value", ["soon", "14:05", "2024-02-30", 45322, True, {"y": 2024}, 1e30])
def test_what_is_no_date_is_refused(value):
    with pytest.raises(UsageError, match="is not a date; write it like"):
        span_of(value)


def test_a_blank_is_no_date_and_of_several_the_earliest_counts(build):
    values = [None, " ", "n/a", math.nan, ["2024-03-01", None, date(2024, 2, 1)]]
    index = build([{"on": value} for value in values], date_fields=["on"])
    assert dates_of(index, 5) == [None] * 4 + [at(2024, 2, 1)]


@pytest.mark.parametrize(
    ("telling", "meant"), [("31/01/2024", (2024, 2, 1)), ("01/31/2024", (2024, 1, 2))]
)
def test_any_date_that_shows_the_order_of_day_and_month_settles_it_for_good(build, telling, meant):
    index = build([{"on": "01/02/2024"}, {"on": telling}], date_fields=["on"])
    assert searcher_of(index).fast_field_values("date0", [DocAddress(0, 0)]) == [at(*meant)]
    index.delete([1])
    index.add([{"on": "1/2/24"}])
    with pytest.raises(UsageError, match=r"document 3: .* the other dates have both orders"):
        index.add([{"on": "13/01/2024"}, {"on": "01/13/2024"}, {"on": "03/04/2024"}])
    assert dates_of(index, 2) == [at(*meant)] * 2


def test_an_order_that_nothing_settles_gets_a_message(build):
    cause = "'01/02/2024' may have the day or the month first"
    with pytest.raises(UsageError, match=f"document 2: in 'on', {cause}, and no other date"):
        build([{"on": "2024-01-31"}, {"on": "01/02/2024"}], date_fields=["on"])
    with pytest.raises(UsageError, match=cause):
        span_of("01/02/2024")


def test_a_split_field_lists_its_values_and_sorts_by_the_first(build):
    cells = ["Wood, seat,", "seat; tin | wood", ["tin, Wood", "big top"], None]
    documents = [{"name": "x", "Tags": cell, "maker": "Smith, Jo"} for cell in cells]
    index = build(documents, keyword_fields=["maker"], split_fields=["tags"])
    result = index.search("x", facets=["tags", "maker"])
    tags = {"Wood": 2, "seat": 2, "tin": 2, "wood": 1, "big top": 1}
    assert result.facets == {"tags": tags, "maker": {"Smith, Jo": 4}}
    assert index.match_ids("tags:wood") == {"0", "1", "2"}
    assert {hit.id: hit.document for hit in result.hits}["0"] == documents[0]
    assert terms_of(index, segments.sort_column("keyword1")) == {"wood": 1, "seat": 1, "tin": 1}


def test_a_member_of_an_enum_stands_for_its_value(build):
    Text = Enum("Text", {"A": "p1", "B": "oak", "C": "2024-01-31"}, type=str)
    Plain = Enum("Plain", {"A": "red", "B": 7})
    document = {"id": Text.A, "name": Text.B, "on": Text.C, "tag": [Plain.A], "size": Plain.B}
    index = build([document], keyword_fields=["tag"], numeric_fields=["size"], date_fields=["on"])
    [hit] = index.search("oak tag:red size:7", facets=["tag"]).hits
    assert hit.document == {
        "id": "p1",
        "name": "oak",
        "on": "2024-01-31",
        "tag": ["red"],
        "size": 7,
    }
    assert hit.id == "p1" and dates_of(index, 1) == [at(2024, 1, 31)]


def test_algolias_id_is_an_id(build):
    assert build([{"name": "oak", "objectID": "x1"}]).match_ids("oak") == {"x1"}


def test_a_field_declared_in_two_spellings_is_one_field(build):
    twice = {"keyword_fields": ["Brand", "brand"], "date_fields": ["ON", "on"]}
    index = build([{"brand": "Acme", "on": 2024}], **twice)
    assert index.match_ids("brand:acme on:2024") == {"0"}
