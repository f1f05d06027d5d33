"""Each way of writing a date is read rightly or refused, and a blank filter matches nothing."""

import math
from datetime import datetime

import pytest
from msgspec import structs

import engine.index
from corpora import read_queries
from engine import UsageError
from engine.documents.dates import span_of
from engine.documents.declaring import declare, upgraded


@pytest.mark.parametrize(
    ("value", "utc", "days"),
    [
        (20240131120000, "2024-01-31 12:00", 0),
        ("202401311200", "2024-01-31 12:00", 0),
        ("20240131120000250", "2024-01-31 12:00:00.25", 0),
        ("20240131120000.5", "2024-01-31 12:00:00.5", 0),
        (199999999000, "1976-05-03 19:33:19", 0),
        ("Wed, 31 Jan 2024 12:00:00 PST", "2024-01-31 20:00", 0),
        ("Wed Jan 31 12:00:00 EST 2024", "2024-01-31 17:00", 0),
        ("31.01.2024 12:00 CET", "2024-01-31 11:00", 0),
        ("2024-07-31T12:00:00CEST", "2024-07-31 10:00", 0),
        ("JANUARY 31ST 2024 2:05 PM ACST", "2024-01-31 04:35", 0),
        ("2024-01-31 12:00 CST+08:00", "2024-01-31 04:00", 0),
        ("2024-01-31 12:00 GMT+2", "2024-01-31 10:00", 0),
        ("2024-01-31+02:00", "2024-01-30 22:00", 1),
        ("2024-01-31-05:00", "2024-01-31 05:00", 1),
        ("31/01/2024 +0200", "2024-01-30 22:00", 1),
        ("2024-01-31Z", "2024-01-31 00:00", 1),
        ("2024-02+02:00", "2024-01-31 22:00", 29),
        ("2024-01-31-14:05", "2024-01-31 14:05", 0),
        ("2024-01-31 12+02:00", "2024-01-31 10:00", 0),
        ("2024-W05", "2024-01-29 00:00", 7),
        ("2024-W05-3", "2024-01-31 00:00", 1),
        ("2024-01-31T24:00", "2024-02-01 00:00", 0),
        ("2024-12-31 24:00:00+01:00", "2024-12-31 23:00", 0),
        ("2024-01-31T12:30.5", "2024-01-31 12:30:30", 0),
        ("20240131T1230,5Z", "2024-01-31 12:30:30", 0),
        ("2024-01-31T12.25", "2024-01-31 12:15", 0),
        ("2024-01-31T12:30:15.5", "2024-01-31 12:30:15.5", 0),
        ("31/12/68", "2068-12-31 00:00", 1),
        ("31/12/69", "1969-12-31 00:00", 1),
    ],
)
def test_a_date_is_read_as_its_standard_says(value, utc, days):
    first = datetime.fromisoformat(utc + "Z").timestamp()
    last = math.nextafter(first + days * 86_400, -math.inf) if days else first
    assert span_of(value) == (first, last)


@pytest.mark.parametrize(
    "value",
    [
        "2024-01-31 12:00 IST",
        "2024-01-31 12:00 CST",
        "2024-01-31 12:00 XYST",
        20241331120000,
        "2024-01-31T24:30",
        "2024-01-31T25:30.5",
        "2024-01-31 14.05",
        "2024-01-31 14:05 am",
        "2024-005",
        "1.1.3",
    ],
)
def test_what_could_be_misread_is_refused(value):
    with pytest.raises(UsageError, match="is not a date"):
        span_of(value)


def test_an_older_index_keeps_its_reading_in_both_tiers_until_it_is_upgraded(build, monkeypatch):
    def older(*given, **options):
        return structs.replace(declare(*given, **options), layout=3)

    assert upgraded(older(), None).strict_values
    monkeypatch.setattr(engine.index, "declare", older)
    documents = [{"name": "oak", "on": f"2024-01-31 20:00 {zone}"} for zone in ("PST", "IST")]
    index = build(documents, ["oak"] * 3, 1.0, date_fields=["on"])
    for write in index.retier, index.compact:
        write()
        assert index.search("oak on:2024-01-31").tier == 1
        assert index.match_ids("oak on:2024-01-31") == {"0", "1"}


def test_a_log_is_ordered_across_zones_and_may_name_any(tmp_path):
    rows = "c,2024-01-31 10:00 PST", "b,2024-01-31 12:00 EST", "a,2024-01-30 12:00 IST"
    (tmp_path / "log.csv").write_text("\n".join(["query,time", *rows]))
    assert [text for text, _ in read_queries(tmp_path / "log.csv")] == ["a", "b", "c"]


@pytest.mark.parametrize("field", ["tenant", "on"])
def test_a_blank_filter_matches_nothing_and_blank_ends_are_open(build, field):
    documents = [{"name": "oak", "tenant": n, "on": f"202{n}"} for n in range(3)]
    index = build(documents, clauses=["oak"], numeric_fields=["tenant"], date_fields=["on"])
    for blank in None, "", " ", math.nan, []:
        for query in "oak", None:
            assert index.search(query, filters={field: blank}).total == 0
    assert index.search("oak", filters={field: (None, None)}).total == 3
    assert not index.match_ids("oak tenant:nan") and not index.match_ids("oak tenant:$")
