import pytest

from tests.tiering import twins
from tests.tiering.twins import log_of, random_case
from tiering import MINERS, Log, Postings, learn, mining
from tiering.mining import LONG_QUERY, MINE, apriori, fpgrowth


@pytest.mark.parametrize("miner", MINERS)
@pytest.mark.parametrize("seed", range(12))
def test_a_miner_lists_exactly_the_frequent_clauses_in_order(miner, seed):
    case, min_count, max_length = random_case(seed), 1 + seed % 3, 1 + seed % 4
    found = MINE[miner](case.log, min_count, max_length)
    assert case.log.spell(found) == twins.frequent(case.queries, min_count, max_length)


@pytest.mark.parametrize("miner", MINERS)
def test_a_clause_seen_exactly_the_minimum_count_is_kept_whatever_the_total(miner):
    for others in range(1, 50):
        log = Log([(["a", "b"], 7), (["c", "d"], others)])
        assert ("a", "b") in log.spell(MINE[miner](log, 7, 2))
        assert ("a", "b") not in log.spell(MINE[miner](log, 8, 2))


@pytest.mark.parametrize("miner", MINERS)
@pytest.mark.parametrize("queries", [[], [[]], [["a"]], [["a", "b"]]])
def test_a_log_with_nothing_frequent_gives_no_clauses(miner, queries):
    assert MINE[miner](log_of(queries), 2, 3).rows == 0


@pytest.mark.parametrize("miner", MINERS)
def test_a_long_query_is_evidence_for_its_single_terms_only(miner):
    words = [f"w{n:02}" for n in range(LONG_QUERY + 1)]
    log = log_of([words, words, words[:2], words[:2], words[1:3]])
    assert log.spell(MINE[miner](log, 2, 3)) == [*zip(words), tuple(words[:2])]


def test_a_pasted_page_in_the_log_is_learnt_from_and_covered():
    page = [f"w{n}" for n in range(20_000)]
    log = Log([(page, 60), (page[:2], 60)])
    tiering = learn(log, Postings.from_documents([page, ["w0"], ["w1"]]), budget=1)
    assert tiering.candidates <= len(page) + 1
    assert tiering.train.matching == 1


def test_fpgrowth_refuses_a_matrix_that_would_not_fit_and_names_the_remedy():
    log = Log([(["a", "b"], 10**10)])
    with pytest.raises(ValueError, match=r"needs 20\.0 GB .* use the apriori miner"):
        fpgrowth(log, 2, 3)
    assert apriori(log, 2, 3).rows == 3


def test_occurrences_count_the_longer_clauses_of_each_distinct_query():
    case = random_case(0)
    clauses = [clause for query in set(case.queries) for clause in twins.subsets(query, 3)]
    assert mining.occurrences(case.log, 3) == sum(len(clause) > 1 for clause in clauses)
