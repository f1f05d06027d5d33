import random
import threading
from dataclasses import replace
from itertools import combinations, pairwise
from statistics import mean

import numpy as np
import pytest

from tests.tiering import twins
from tests.tiering.twins import Case, large_case, last_picks, random_case
from tiering import SOLVERS
from tiering.names import SAME_PICKS
from tiering.solvers import SOLVE, bounded, plain
from tiering.solvers.incremental import Ledger
from tiering.solvers.isk import prices_1, prices_2


def case_of(documents, queries, budget):
    documents, queries = (tuple(map(frozenset, texts.split())) for texts in (documents, queries))
    return Case(documents, (1,) * len(documents), queries, budget)


def with_chances(problem, seed):
    chances = np.random.default_rng(seed).choice([0, 0.3, 0.5, 1], len(problem.objective.chances))
    return replace(problem, objective=replace(problem.objective, chances=chances))


def test_every_name_has_a_solver():
    assert tuple(SOLVE) == SOLVERS


@pytest.mark.parametrize("seed", range(60))
def test_the_exact_solvers_make_every_pick_that_the_rule_makes(seed):
    case, min_count = random_case(seed), 1 + seed % 3
    expected = twins.greedy(case, twins.frequent(case.queries, min_count, 3))
    for solver in SAME_PICKS:
        assert case.solve(solver, min_count) == expected, solver


@pytest.mark.parametrize("seed", range(8))
def test_the_exact_solvers_agree_on_long_runs_with_discounted_gains(seed):
    problem = with_chances(large_case(seed).problem(), seed)
    expected = last_picks(problem, "greedy")
    assert len(expected) > 256  # more than one of the incremental solver's batches
    assert problem.objective.chances[expected].all()
    for solver in SAME_PICKS:
        assert last_picks(problem, solver) == expected, solver


@pytest.mark.parametrize("solver", ["greedy", "opt-pes"])
def test_parallel_solvers_share_the_work_among_threads_and_pick_the_same(solver, monkeypatch):
    add_rows, threads = plain._add_rows, set()

    def watched(*arguments):
        threads.add(threading.get_ident())
        add_rows(*arguments)

    monkeypatch.setattr(plain, "_WORTH_THREADS", 0)
    monkeypatch.setattr(plain, "_add_rows", watched)
    problem = replace(large_case(0).problem(), threads=3)
    assert last_picks(problem, solver) == last_picks(problem, "incremental")
    assert len(threads) > 1


@pytest.mark.parametrize("solver", SAME_PICKS)
def test_no_cost_comes_first_and_ties_go_to_the_shorter_then_to_the_alphabet(solver):
    case = case_of("ab c d", "d d c c ab ab z", 3)
    assert case.solve(solver) == [("z",), ("a",), ("c",), ("d",)]


@pytest.mark.parametrize("solver", SAME_PICKS)
def test_a_clause_rises_when_another_pays_for_its_documents(solver):
    # b starts last and ends up ahead of c: a heap of stale ratios would miss it.
    case = case_of("ab ab ab b c", "a " * 9 + "b b b c c", 4)
    assert case.solve(solver) == [("a",), ("b",)]


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_better_clause_that_does_not_fit_blocks_nothing(solver):
    assert case_of("a a a b", "a " * 30 + "b", 2).solve(solver) == [("b",)]


@pytest.mark.parametrize("seed", range(20))
def test_agnostic_takes_the_highest_gain_that_fits(seed):
    case = random_case(seed)
    candidates = twins.frequent(case.queries, 1, 3)
    assert case.solve("agnostic") == twins.greedy(case, candidates, by_cost=False)


@pytest.mark.parametrize("solver", SOLVERS)
def test_no_step_of_any_solver_exceeds_the_budget_in_documents_or_bytes(solver):
    for seed in range(30):
        case = random_case(seed) if seed > 3 else replace(random_case(seed), budget=0)
        candidates = twins.frequent(case.queries, 1, 3)
        for picks in SOLVE[solver](case.problem()):
            assert len(set(picks)) == len(picks)
            assert case.cost(candidates[pick] for pick in picks) <= case.budget


def test_the_gap_to_the_optimum_is_small_on_average_though_not_in_every_case():
    cases = [random_case(seed, documents=8, queries=25, terms=7) for seed in range(60)]
    best = [twins.optimum(case, twins.frequent(case.queries, 1, 3)) for case in cases]
    shares = {
        solver: [c.covered(c.solve(solver)) / most for c, most in zip(cases, best, strict=True)]
        for solver in ("incremental", "isk1", "isk2", "agnostic")
    }
    assert max(map(max, shares.values())) == 1
    assert min(map(mean, shares.values())) > 0.85
    assert mean(shares["incremental"]) > 0.97
    assert 0.6 < min(shares["incremental"]) < 1


@pytest.mark.parametrize("seed", range(10))
def test_gains_and_costs_are_exact_and_never_grow_as_the_selection_does(seed):
    case, chance = random_case(seed), random.Random(seed)
    problem, candidates = case.problem(), twins.frequent(case.queries, 1, 3)
    picks = chance.sample(range(len(candidates)), 6)
    for incidence, weights, twin in (
        (problem.objective.queries, problem.objective.counts, case.covered),
        (problem.documents, problem.weights, case.cost),
    ):
        ledger, chosen = Ledger.open(incidence, weights), []
        for pick in picks:
            before = ledger.sums.copy()
            ledger.cover(np.array([pick]))
            chosen.append(candidates[pick])
            base = twin(chosen)
            assert ledger.sums.tolist() == [twin([*chosen, c]) - base for c in candidates]
            assert ((ledger.sums >= 0) & (ledger.sums <= before)).all()


@pytest.mark.parametrize("seed", range(10))
def test_the_discounted_objective_is_expected_coverage_and_still_submodular(seed):
    problem = with_chances(random_case(seed).problem(), seed)
    objective, solution = problem.objective, plain.Solution(problem)
    everything = np.arange(len(objective.chances))
    missed = objective.traffic().astype(float)
    gains = [solution.chances * solution.traffic_left(everything)]
    for pick in random.Random(seed).sample(everything.tolist(), 15):
        solution.add(pick)
        missed[objective.queries.items.row(pick)] *= 1 - objective.chances[pick]
        gains.append(solution.chances * solution.traffic_left(everything))
    assert solution.traffic == pytest.approx(missed, abs=15)  # each pick rounds once
    assert all(((later >= 0) & (later <= earlier)).all() for earlier, later in pairwise(gains))


@pytest.mark.parametrize("solver", ["lazy", "opt-pes"])
def test_bounds_hold_for_every_candidate_after_every_pick(solver, monkeypatch):
    add, loose = bounded.BoundedSolution.add, []

    def checked(solution, clause):
        taken = add(solution, clause)
        for bounds, truth in (
            (solution.traffic_bounds, solution.queries.sums(solution.traffic)),
            (solution.cost_bounds, solution.documents.sums(solution.weights)),
        ):
            assert ((bounds.low <= truth) & (truth <= bounds.high)).all()
            loose.append((bounds.low < bounds.high).any())
        return taken

    monkeypatch.setattr(bounded.BoundedSolution, "add", checked)
    for seed in range(20):
        problem = random_case(seed).problem()
        last_picks(with_chances(problem, seed) if seed % 4 > 1 else problem, solver)
    assert any(loose)


@pytest.mark.parametrize("prices", [prices_1, prices_2])
@pytest.mark.parametrize("seed", range(6))
def test_isk_prices_never_understate_the_cost_of_a_selection(prices, seed):
    case = random_case(seed, documents=20, terms=7)
    candidates = twins.frequent(case.queries, 1, 1)
    current = random.Random(seed).sample(range(len(candidates)), 3)
    price = prices(case.problem(max_length=1), np.array(current))
    constant = case.cost(candidates[n] for n in current) - price[current].sum()
    for size in range(len(candidates) + 1):
        for picks in combinations(range(len(candidates)), size):
            assert constant + price[list(picks)].sum() >= case.cost(candidates[n] for n in picks)


@pytest.mark.parametrize("solver", ["isk1", "isk2"])
def test_each_round_of_isk_covers_more_than_the_last(solver):
    case = large_case(0)
    candidates = twins.frequent(case.queries, 2, 3)
    rounds = [[candidates[n] for n in picks] for picks in SOLVE[solver](case.problem(2))]
    assert len(rounds) > 1
    assert all(earlier < later for earlier, later in pairwise(map(case.covered, rounds)))
