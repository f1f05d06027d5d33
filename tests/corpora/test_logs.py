import pytest

from corpora import InputError, read_queries

COUNTED = [("red shirt", 1200), ("hat", 3)]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.csv", "query,count\nred shirt,1200\nhat,3\n"),
        ("a.csv", 'Clicks,Search Term,TOTAL SEARCHES\n9,red shirt,"1,200"\n1,hat,3.0\n'),
        ("a.csv", "Top searches\n\nKeyword;Frequency\nred shirt;1.200\nhat;3\nsocks;0\n;7\n"),
        ("a.txt", "red shirt\t1200\nhat\t3\n"),
        ("a.jsonl", '{"q": "red shirt", "n": 1200}\n{"q": null}\n{"q": "hat", "n": "3"}\n'),
    ],
)
def test_columns_are_known_by_their_usual_names_and_the_choice_is_said(save, caplog, name, content):
    assert list(read_queries(save(name, content))) == COUNTED
    assert "counts from" in caplog.text


def test_flags_override_the_usual_names(save):
    path = save("a.csv", "query,count,typed,times\nx,1,red shirt,1200\ny,1,hat,3\n")
    assert list(read_queries(path, query_column="Typed", count_column="times")) == COUNTED
    assert list(read_queries(path, count_column="none")) == [("x", 1), ("y", 1)]


@pytest.mark.parametrize("name", ["a.txt", "a.log", "a"])
def test_a_plain_log_keeps_every_line_as_typed(save, name):
    lines = ["query", '"red shirt" -blue', "hats, caps", "007", '5" nail', "# 1 hits"]
    assert list(read_queries(save(name, "\n".join(lines)))) == [(line, 1) for line in lines]


@pytest.mark.parametrize(
    ("earlier", "later"),
    [
        ("2024-01-31 23:00:00", "2024-02-01"),
        ("2024-01-31T12:00:00+02:00", "2024-01-31T11:00:00Z"),
        ("31/01/2024", "01/02/2024"),
        ("1/31/24 11:00 AM", "1/31/24 1:00 PM"),
        ("31 Jan 2024", "Feb 1st 2024"),
        ("999999999", "1700000000.5"),
    ],
)
def test_a_log_with_times_comes_oldest_first(save, earlier, later):
    log = read_queries(save("a.csv", f"query,time\nnew,{later}\nold,{earlier}\n"))
    assert list(log) == [("old", 1), ("new", 1)] and log.timed


def test_a_tally_from_uniq_gets_a_warning(save, caplog):
    assert len(list(read_queries(save("a.txt", "     90 red\n      3 blue hat\n")))) == 2
    assert "every query starts with a number" in caplog.text


def test_a_date_and_a_time_of_day_are_read_together(save):
    path = save("a.csv", "date,time,query\n2024-01-31,10:00,new\n2024-01-31,9:00,old\n")
    assert list(read_queries(path)) == [("old", 1), ("new", 1)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("user,typed\nann,hat\n", "pass --query-column with one of 'user', 'typed'"),
        ("Event count,Date\n900,2024-01-31\n", "no column has a usual name for queries"),
        ("query,count\nhat,1\ncap,many\n", "line 3: the count 'many'"),
        ("query,count\nhat,-1\n", "line 2: the count '-1'"),
        ("query,count\nhat,0.5\n", "line 2: the count '0.5'"),
        ("query,time\nhat,2024-01-31\ncap,soon\n", "line 3: 'soon' is not a time"),
        ("query,time\na,31/01/2024\nb,01/31/2024\n", "line 3: dates have the day first in some"),
        ("query,time\na,03/02/2024\nb,01/03/2024\nc,02/01/2024\n", "line 2: .* day or the month"),
    ],
)
def test_what_is_ambiguous_or_broken_is_refused(save, content, message):
    with pytest.raises(InputError, match=f"^a.csv.*{message}"):
        list(read_queries(save("a.csv", content)))


REPORTS = {
    "comments": "# ---\n# Shop, all users\n# ---\n\nSearch term,Event count,Total users\n{}",
    "a long title": "Site search\nShop\nMay\nAll users\nAll devices\nQuery,Searches,Users\n{}",
    "a title of pairs": "Shop,Oak & Tin\nMonth,May\nView,All\n\nQuery,Searches,Visits\n{}",
    "totals first": "Search term,Count,Users\nTotal,99999,9\n{}",
    "totals labelled last": "Search term,Count,Users\n,99999,9,Grand total\n{}",
    "totals and notes": "Query,Count,Users\n{}Total: Account,99999,9%\n\n# Sampled\n",
    "placeholders": "Query,Count,Users\n(not set),7,1\n{}(Other),n/a,\n",
    "two tables": "Query,Count,Users\n{}\n# By day\nDay,Count\n" + "1/1/22,5\n" * 30,
    "two alike": "Query,Count,Users\n{}\nCountry,Sessions,Users\nPeru,5,1\n",
}


@pytest.mark.parametrize("rows", [1, 3, 3000])
@pytest.mark.parametrize("name", ["a.csv", "a"])
@pytest.mark.parametrize("report", REPORTS)
def test_a_report_of_three_rows_reads_like_one_of_three_thousand(save, report, name, rows):
    expected = [(f"stool {n}", n % 9 + 2) for n in range(rows)]
    body = "".join(f"{text},{count},1\n" for text, count in expected)
    assert list(read_queries(save(name, REPORTS[report].format(body)))) == expected


def test_an_item_of_a_list_is_no_header_for_holding_usual_names(save):
    lines = ["hat", "cap", "mug", "price, title", "rug", "mat"]
    assert [text for text, _ in read_queries(save("a.csv", "\n".join(lines)))] == lines


def test_totals_may_stand_after_a_date(save):
    rows = ["1,red shirt,1200", "1,Total,1200", "2,hat,3", "2,Subtotal,3"]
    log = "date,query,count\n" + "".join(f"2024-01-0{row}\n" for row in rows)
    assert list(read_queries(save("a.csv", log))) == COUNTED


def test_the_word_total_is_a_query_unless_it_adds_up(save):
    rows = "query,count\nhat,90\ncap,10\nTotal,{}\nmug,3\ntotal,2\n"
    assert [count for _, count in read_queries(save("a.csv", rows.format(5)))] == [90, 10, 5, 3, 2]
    assert [count for _, count in read_queries(save("a.csv", rows.format(100)))] == [90, 10, 3, 2]


@pytest.mark.parametrize(
    "header",
    [
        "Search term,Total users,Event count",
        "label,nb_visits,nb_hits",
        "Keyword,Searches with no results,Searches (last 30 days)",
        "Online store search query,result_count,numberOfSearches",
        "search,nbHits,count",
        "Query,Position,Sessions",
    ],
)
def test_counts_are_known_by_the_words_in_their_name(save, caplog, header):
    assert list(read_queries(save("a.csv", f"{header}\nred shirt,7,1200\nhat,2,3\n"))) == COUNTED
    assert f"passed over the numbers in {header.split(',')[1]!r}; --count-column" in caplog.text


@pytest.mark.parametrize("name", ["Anzahl", "result_count", "word count"])
def test_numbers_that_may_not_be_counts_are_never_passed_over_in_silence(save, caplog, name):
    path = save("a.csv", f"query,{name}\nhat,40\nhat,40\n")
    assert list(read_queries(path)) == [("hat", 1), ("hat", 1)]
    assert f"despite the numbers in {name!r}; if they count searches, pass --count-" in caplog.text


@pytest.mark.parametrize(
    "record",
    [
        '{"query": "name:(hat)", "user_query": "hat"}',
        '{"query": "{\\"match\\": \\"hat\\"}", "keyword": "hat"}',
        '{"query": {"match": {"query": "hats"}}, "event": {"search_term": "hat"}}',
    ],
)
def test_what_was_typed_is_preferred_to_the_engines_query(save, record):
    assert list(read_queries(save("a.jsonl", record))) == [("hat", 1)]


@pytest.mark.parametrize(
    ("firsts", "counts"),
    [
        ((9001, 9002, 9003), [1, 1, 1]),
        ((1048585, 2, 524332), [1, 1, 1]),
        ((9003, 9002, 9001), [1, 1, 1]),
        (("q1", "q2", "q3"), [1, 1, 1]),
        ((900, 12, 3), [900, 12, 3]),
        ((2, 7, 2), [2, 7, 2]),
    ],
)
def test_a_first_column_without_a_header_holds_ids_or_counts(save, caplog, firsts, counts):
    texts = ["oak stool", "mug, price", "shelf"]
    content = "".join(f"{first}\t{text}\n" for first, text in zip(firsts, texts, strict=True))
    assert list(read_queries(save("a.tsv", content))) == list(zip(texts, counts, strict=True))
    assert "took the first column for" in caplog.text


@pytest.mark.parametrize("last", ["cap", "red hat"])
@pytest.mark.parametrize(
    "name", ["hits", "nbHits", "num_hits", "hits.total", "total", "totalCount"]
)
def test_what_may_count_results_counts_searches_only_on_request(save, caplog, name, last):
    path = save("a.jsonl", f'{{"query":"red hat","{name}":120}}\n{{"query":"{last}","{name}":0}}')
    assert list(read_queries(path)) == [("red hat", 1), (last, 1)]
    assert "may count results; if they count searches, pass --count-column" in caplog.text
    assert list(read_queries(path, count_column=name)) == [("red hat", 120)]


@pytest.mark.parametrize("spacing", ["\n", "\n\n"])
@pytest.mark.parametrize("before", [5, 300])
@pytest.mark.parametrize("after", [0, 5])
@pytest.mark.parametrize(
    ("header", "usual", "odd"),
    [
        ("query,category", "hat,clothes", "search,title"),
        ("query,brand,price", "hat,Acme,5", "gift card,Brand,varies"),
        ("query,brand,page", "hat,Acme,home", "search,title"),
    ],
)
def test_a_blank_line_does_not_end_a_log(save, header, usual, odd, before, after, spacing):
    rows = [*[usual] * before, "\n" + odd, *[usual] * after]
    log = read_queries(save("a.csv", spacing.join([header, *rows])))
    assert list(log) == [(row.strip().split(",")[0], 1) for row in rows]


@pytest.mark.parametrize(
    "second", ["Day,Count\n1/1/22,5\n", "Page,Title,Day,Views\n/,Home,Mon,5\n"]
)
def test_a_table_of_another_width_ends_a_log(save, caplog, second):
    log = f"query,category,count\nred shirt,tops,1200\nhat,hats,3\n\n{second}"
    assert list(read_queries(save("a.csv", log))) == COUNTED
    assert "line 5: skipped a second table" in caplog.text and "the 1 row below" in caplog.text


@pytest.mark.parametrize("name", ["a.json", "a.jsonl"])
@pytest.mark.parametrize(
    "text",
    [
        '{"red shirt": 1200, "hat": 3}',
        '{"red shirt": "1200", "hat": "3"}',
        '{"top": {"red shirt": 1200, "hat": 3}}',
    ],
)
def test_one_object_of_query_to_count_is_a_log(save, name, text):
    assert list(read_queries(save(name, text))) == COUNTED
    assert list(read_queries(save(name, '{"query": 2048, "count": 3}'))) == [("2048", 3)]
