import random
import subprocess
import sys
from dataclasses import replace
from itertools import accumulate, pairwise

import pytest

from tests.tiering import twins
from tests.tiering.twins import holds, large_case, log_of, random_case
from tiering import SOLVERS, Log, Postings, candidates, evaluate, learn
from tiering.heuristics import HeuristicChoices
from tiering.names import SAME_PICKS

PURE = {"free_clauses": False, "discount": False}


def timeless(tiering):
    return replace(tiering, selection_seconds=0)


def router(case, tiering):
    """Route by chosen clauses, listed free clauses, and any term that lies inside Tier 1."""
    tier1, clauses = case.tier1(tiering.clauses), tiering.clauses + tiering.free_clauses
    return lambda query: holds(query, clauses) or any(case.matches([t]) <= tier1 for t in query)


@pytest.mark.parametrize("seed", range(10))
def test_with_every_switch_off_it_is_the_papers_method(seed):
    case = random_case(seed)
    tiering = learn(case.log, case.corpus, budget=case.budget, min_count=2, **PURE)
    assert tiering.clauses == twins.greedy(case, twins.frequent(case.queries, 2, 3))
    assert tiering.free_clauses == []
    assert tiering.train.all == case.covered(tiering.clauses) / len(case.queries)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("seed", range(4))
def test_gains_and_costs_are_those_of_the_clauses_and_the_budget_holds(solver, seed):
    case = random_case(seed, queries=150)
    tiering = learn(case.log, case.corpus, budget=case.budget, solver=solver)
    prefixes = [tiering.clauses[:n] for n in range(1, len(tiering.clauses) + 1)]
    assert list(accumulate(tiering.costs)) == [case.cost(prefix) for prefix in prefixes]
    assert list(accumulate(tiering.gains)) == pytest.approx(
        [case.covered(prefix) / len(case.queries) for prefix in prefixes]
    )
    assert case.weigh(case.corpus.members(tiering.clauses)) == sum(tiering.costs) <= case.budget


@pytest.mark.parametrize("seed", range(2))
def test_the_exact_solvers_and_both_miners_learn_the_same_clauses(seed):
    case = large_case(seed)
    choices = [{"solver": solver} for solver in SAME_PICKS] + [{"miner": "fpgrowth"}]
    first, *others = (learn(case.log, case.corpus, **choice).clauses for choice in choices)
    assert first
    assert all(clauses == first for clauses in others)


@pytest.mark.parametrize("seed", range(12))
def test_free_clauses_are_the_minimal_logged_clauses_inside_tier_1(seed):
    case, max_length = random_case(seed, documents=120, queries=90), 3 + seed % 2
    tiering = learn(case.log, case.corpus, budget=case.budget, min_count=3, max_length=max_length)
    tier1 = case.tier1(tiering.clauses)
    free = [c for c in twins.frequent(case.queries, 1, max_length) if case.matches(c) <= tier1]
    minimal = [c for c in free if not any(set(other) < set(c) for other in free)]
    assert tiering.free_clauses == [c for c in minimal if len(c) > 1 and c not in tiering.clauses]


@pytest.mark.parametrize("seed", range(3))
def test_coverage_is_what_a_router_would_serve_and_no_routed_query_loses_a_match(seed):
    case, unseen = large_case(seed), large_case(seed + 50).queries
    tiering = learn(case.log, case.corpus, budget=case.budget)
    routes, tier1 = router(case, tiering), case.tier1(tiering.clauses)
    assert (tiering.train.all, tiering.train.matching) == case.coverage(routes, case.queries)
    free = {"free_clauses": tiering.free_clauses, "free_terms": True}
    test = evaluate(log_of(unseen), case.corpus, tiering.clauses, **free)
    assert (test.all, test.matching) == case.coverage(routes, unseen)
    assert all(case.matches(query) <= tier1 for query in filter(routes, unseen))
    assert test.all > evaluate(log_of(unseen), case.corpus, tiering.clauses).all


@pytest.mark.parametrize("switches", [PURE, {"discount": False}, {}])
@pytest.mark.parametrize("seed", range(2))
def test_held_out_coverage_owes_nothing_to_the_held_out_queries(seed, switches, monkeypatch):
    monkeypatch.setattr(HeuristicChoices, "choose", lambda offer, lead: offer.fullest)
    case = large_case(seed)
    options = {"budget": case.budget, "min_count": 2, **switches}
    earlier = learn(log_of(case.queries[:480]), case.corpus, **options)
    free = {"free_clauses": earlier.free_clauses, "free_terms": switches != PURE}
    expected = evaluate(log_of(case.queries[480:]), case.corpus, earlier.clauses, **free)
    assert learn(case.log, case.corpus, **options).held_out == expected


def test_validation_raises_the_minimum_count_where_rare_clauses_crowd_out_a_steady_one():
    documents = [[f"once{n}"] for n in range(400)] + [["steady"]] * 300
    queries = [["steady"] if n % 3 == 0 else [f"once{n}"] for n in range(400)]
    tiering = learn(log_of(queries), Postings.from_documents(documents), budget=300, **PURE)
    assert (tiering.min_count, tiering.clauses) == (3, [("steady",)])


def test_validation_keeps_the_minimum_count_when_a_higher_one_wins_by_less_than_noise():
    documents = [[f"once{n}"] for n in range(400)] + [["steady"]] * 300
    queries = [["steady"] if n in (1, 2, 3, 390) else [f"once{n}"] for n in range(400)]
    corpus = Postings.from_documents(documents)
    chosen, higher = (
        learn(log_of(queries), corpus, budget=300, min_count=n, **PURE) for n in (None, 3)
    )
    assert higher.held_out.matching > chosen.held_out.matching
    assert chosen.min_count == 1


def test_the_final_selection_learns_from_the_held_out_queries_too():
    log = log_of([["a"], ["b"]] * 40 + [["new"]] * 20)
    tiering = learn(log, Postings.from_documents([["a"], ["b"], ["new"], ["z"]]), budget=3)
    assert ("new",) in tiering.clauses
    assert (tiering.train.matching, tiering.held_out.matching) == (1, 0)


@pytest.mark.parametrize("seed", range(4))
def test_the_automatic_budget_has_the_least_modelled_cost_on_the_held_out_curve(seed):
    case = large_case(seed)
    tiering = learn(case.log, case.corpus)
    costs = {p.share: p.held_out * p.share + 1 - p.held_out for p in tiering.curve}
    assert costs[tiering.budget / case.corpus.size] == min(costs.values())
    assert tiering.modelled_cost == pytest.approx(min(costs.values()), abs=0.01)
    assert case.cost(tiering.clauses) <= tiering.budget


def test_tiering_pays_on_narrow_demand_and_not_where_every_query_matches_most_documents():
    chance = random.Random(0)
    log = log_of([chance.choice("abc")] for _ in range(200))
    narrow = learn(log, Postings.from_documents([["a"], ["b"], ["c"], *[["z"]] * 97]))
    broad = learn(log, Postings.from_documents([["a", "b", "c"]] * 97 + [["z"]] * 3))
    assert (narrow.budget, narrow.pays, narrow.modelled_cost) == (3, True, pytest.approx(0.03))
    assert not broad.pays


def test_the_curve_never_falls_and_goes_through_the_budget_and_beyond():
    case = replace(large_case(0), budget=60)
    tiering = learn(case.log, case.corpus, budget=case.budget, min_count=1)
    for low, high in pairwise(tiering.curve):
        assert low.share < high.share and low.train <= high.train and low.held_out <= high.held_out
    (point,) = (point for point in tiering.curve if point.share == 60 / 400)
    assert (point.train, point.held_out) == (tiering.train.matching, tiering.held_out.matching)
    assert tiering.curve[-1].train == 1


def test_a_large_log_offers_only_its_most_frequent_longer_clauses(monkeypatch):
    monkeypatch.setattr(candidates, "MOST_CANDIDATES", 20)
    case = large_case(0)
    tiering = learn(case.log, case.corpus, budget=case.budget)
    assert tiering.min_count > 1
    assert tiering.candidates <= len(case.log.terms) + 20


def test_trimming_drops_broad_clauses_and_keeps_narrow_ones_and_single_terms(monkeypatch):
    monkeypatch.setattr(candidates, "_FEW_EDGES", 0)
    corpus = Postings.from_documents([list("abcd")] * 50 + [["x", "y"]])
    log = log_of([list("abcd"), ["x", "y"]])
    offered = twins.frequent([set("abcd"), set("xy")], 1, 3)
    kept = log.spell(candidates.trim(log, corpus, log.encode(offered)))
    assert {("x", "y"), *zip("abcdxy")} <= set(kept) < set(offered)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("budget", [None, 0, 10**30])
def test_an_empty_log_or_corpus_gives_an_empty_tier_1(solver, budget):
    for queries, documents in ([], []), ([], [["a"]]), ([["a"]] * 200, []), ([[]] * 200, [["a"]]):
        corpus = Postings.from_documents(documents)
        tiering = learn(log_of(queries), corpus, budget=budget, solver=solver)
        assert not corpus.members(tiering.clauses)
        assert (tiering.held_out, tiering.pays) == (None, False)


def test_huge_counts_and_weights_do_not_overflow():
    log = Log([(["a"], 2**51), (["b"], 2**50), (["c"], 1)])
    corpus = Postings.from_documents([["a"], ["b"], ["c"]], [2**45, 2**45, 1])
    assert learn(log, corpus, budget=2**45 + 1).costs in ([2**45, 1], [1, 2**45])


def test_another_process_with_another_hash_seed_learns_the_same(monkeypatch, pytestconfig):
    monkeypatch.setenv("PYTHONHASHSEED", "12345")
    code = (
        "from tests.tiering.twins import large_case; from dataclasses import replace;"
        "from tiering import learn; case = large_case(1);"
        "print(replace(learn(case.log, case.corpus), selection_seconds=0))"
    )
    theirs = subprocess.check_output([sys.executable, "-c", code], cwd=pytestconfig.rootpath)
    case = large_case(1)
    assert theirs.decode().strip() == str(timeless(learn(case.log, case.corpus)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"solver": "best"}, "no solver 'best': choose one of incremental"),
        ({"miner": "eclat"}, "no miner 'eclat'"),
        ({"budget": 0.25}, "budget must be a whole number"),
        ({"budget": -1}, "budget must be a whole number"),
        ({"min_count": 0}, "minimum count"),
        ({"prices": True, "solver": "isk1"}, "isk1 cannot use prices"),
        ({"max_length": 0}, "maximum length"),
    ],
)
def test_a_senseless_option_is_refused(options, message):
    case = random_case(0)
    with pytest.raises(ValueError, match=message):
        learn(case.log, case.corpus, **options)
