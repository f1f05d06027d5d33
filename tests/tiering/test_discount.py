import numpy as np
import pytest

from tests.tiering.twins import log_of
from tiering import Postings, learn
from tiering.discount import Discount, persistence


@pytest.mark.parametrize("skew", [0.7, 1.0, 1.3])
def test_a_discount_more_than_halves_the_error_of_a_count_as_a_forecast(skew):
    demand = np.arange(1.0, 200_001) ** -skew
    past, future = np.random.default_rng(0).multinomial(200_000, demand / demand.sum(), 2)
    expected = past * Discount.estimate(past).chances(past)
    for count in 1, 2, 3:
        actual = future[past == count].mean()
        assert abs(expected[past == count].mean() - actual) < (count - actual) / 2


@pytest.mark.parametrize("seen", [[], [1] * 10_000, [2] * 10_000, [6] * 10_000, [10**9]])
def test_a_chance_is_above_zero_and_at_most_one_on_any_log(seen):
    chances = Discount.estimate(np.array(seen, np.int64)).chances(np.arange(1, 100))
    assert ((chances > 0) & (chances <= 1)).all()


def test_only_clauses_of_one_off_queries_leave_gain_to_their_neighbours():
    lengths, seen, seen_once = np.array([[1, 1, 3], [9, 9, 9], [0, 9, 9]])
    assert persistence(lengths, seen, seen_once).tolist() == [1, 0.5, 0.75]


def test_a_discount_prefers_a_steady_clause_to_a_lucky_one():
    corpus = Postings.from_documents([["lucky"], *[["steady"]] * 5])
    log = log_of([["lucky"], *[["steady"]] * 4, *([f"typo{n}"] for n in range(80))])

    def tier1(discount):
        clauses = learn(log, corpus, budget=5, min_count=1, discount=discount).clauses
        return list(corpus.members(clauses))

    assert tier1(discount=False) == [0]
    assert tier1(discount=True) == [1, 2, 3, 4, 5]
