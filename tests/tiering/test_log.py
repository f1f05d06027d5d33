from collections import Counter

import pytest

from tests.tiering.twins import large_case, log_of
from tiering import Log


def traffic(log):
    return +Counter(dict(zip(log.spell(log.queries), log.counts.tolist(), strict=True)))


def test_queries_with_the_same_terms_are_one_query():
    log = Log([(["b", "a"], 2), (["c"], 1), (["a", "b", "a"], 3), ([], 1)])
    assert traffic(log) == {("a", "b"): 5, ("c",): 1, (): 1}
    assert (log.total, log.terms) == (7, ["a", "b", "c"])


def test_an_ordered_log_holds_out_its_latest_fifth():
    queries = [tuple(sorted(query)) for query in large_case(0).queries]
    earlier, latest = log_of(queries).split()
    assert (traffic(earlier), traffic(latest)) == (Counter(queries[:480]), Counter(queries[480:]))


@pytest.mark.parametrize(
    "log",
    [
        Log([([term], 1000) for term in "abcde"], ordered=False),
        log_of([term] for term in "abcde" for _ in range(1000)),
    ],
    ids=["counted", "sorted"],
)
def test_a_log_in_no_order_of_time_holds_out_a_seeded_fifth_of_every_query(log):
    earlier, latest = log.split()
    assert all(150 < count < 250 for count in latest.counts)
    assert traffic(earlier) + traffic(latest) == traffic(log)
    assert traffic(log.split()[1]) == traffic(latest)


@pytest.mark.parametrize("ordered", [True, False])
def test_the_five_folds_hold_out_each_search_once(ordered):
    log = Log(((query, 3) for query in large_case(0).queries), ordered=ordered)
    held = [log.split(fold)[1] for fold in range(5)]
    assert sum(map(traffic, held), Counter()) == traffic(log)
    assert all(300 < part.total < 420 for part in held)


def test_a_query_with_no_branch_is_left_out():
    log = Log.of_branches([[], [["red"]], [[]]], [0, 1, 2, 0, 1], [1, 2, 4, 8, 16], ordered=True)
    assert log.spell(log.queries) == [("red",), ()]
    assert log.counts.tolist() == [18, 4]


@pytest.mark.parametrize(
    ("query", "message"),
    [
        (("red shirt", 1), "split it"),
        ((["red shirt"], 1), "without white space"),
        ((["red"], 0), "whole number"),
        ((["red"], 1.5), "whole number"),
        ((["red"], 2**53), "scale them down"),
    ],
)
def test_a_malformed_query_is_refused(query, message):
    with pytest.raises(ValueError, match=message):
        Log([query])
