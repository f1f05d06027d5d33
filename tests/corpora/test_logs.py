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
