from collections import Counter

from hypothesis import given
from hypothesis import strategies as st

from tui.app.player import ExpandedLog


def played(log, count=None):
    return [log[position] for position in range(count or log.length)]


@given(st.dictionaries(st.text("abc", max_size=3), st.integers(1, 30)))
def test_each_query_is_played_exactly_as_often_as_its_count(counts):
    assert Counter(played(ExpandedLog(counts.items()))) == counts


def test_a_plain_log_keeps_its_order():
    assert played(ExpandedLog((query, 1) for query in "abcab")) == list("abcab")


def test_a_timed_log_keeps_its_order_despite_counts():
    class Timed(list):
        timed = True

    assert played(ExpandedLog(Timed([("a", 3), ("b", 2)]))) == list("aaabb")


def test_a_huge_table_of_counts_is_in_proportion_from_the_start():
    start = Counter(played(ExpandedLog([("head", 3 * 10**11), ("tail", 10**11)]), 100))
    assert 23 <= start["tail"] <= 27
