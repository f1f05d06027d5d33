from dataclasses import replace
from itertools import accumulate, pairwise
from math import sqrt

import numpy as np
import pytest

from tests.tiering.twins import holds, large_case, log_of, partitioned, random_case
from tiering import (
    SOLVERS,
    Log,
    Postings,
    Residue,
    evaluate,
    learn,
    learning,
    prices,
    residue,
    residue_terms,
)
from tiering.heuristics import HeuristicChoices
from tiering.names import SAME_PICKS


def sized(case, size=60):
    """Room for some of the bitmaps."""
    return Postings.from_documents(case.documents, case.weights, sizes=[size] * len(case.documents))


def router(case, found, kept):
    tier1 = case.tier1(found.clauses)
    return lambda query: (
        holds(query, found.clauses)
        or any(case.matches([term]) <= tier1 for term in query)
        or bool(query & kept and case.matches(query & kept) <= tier1)
    )


@pytest.mark.parametrize("seed", range(3))
def test_coverage_is_what_the_residue_would_serve_and_no_routed_query_loses_a_match(seed):
    case, unseen = large_case(seed), large_case(seed + 50).queries
    corpus = sized(case)
    found = learn(case.log, corpus, budget=case.budget, residue=True)
    kept = residue_terms(case.log, corpus, found.clauses)
    routes, tier1 = router(case, found, set(kept)), case.tier1(found.clauses)
    assert kept and not found.free_clauses
    assert (found.train.all, found.train.matching) == case.coverage(routes, case.queries)
    test = evaluate(log_of(unseen), corpus, found.clauses, residue_terms=kept)
    assert (test.all, test.matching) == case.coverage(routes, unseen)
    assert test.all > evaluate(log_of(unseen), corpus, found.clauses, free_terms=True).all
    proving = Residue(corpus, found.clauses, kept)
    for query in unseen:
        clause = proving.find(query)
        assert bool(clause) == routes(query)
        assert not clause or (query.issuperset(clause) and case.matches(clause) <= tier1)


def test_without_sizes_every_query_inside_tier_1_is_covered():
    case, unseen = large_case(0), large_case(1).queries
    found = learn(case.log, case.corpus, budget=case.budget, residue=True)
    tier1, kept = case.tier1(found.clauses), residue_terms(case.log, case.corpus, found.clauses)
    test = evaluate(log_of(unseen), case.corpus, found.clauses, residue_terms=kept)
    ceiling = case.coverage(lambda query: bool(query) and case.matches(query) <= tier1, unseen)
    assert (test.all, test.matching) == ceiling


@pytest.mark.parametrize("seed", range(4))
def test_the_forecast_owes_nothing_to_the_held_out_queries(seed, monkeypatch):
    monkeypatch.setattr(HeuristicChoices, "choose", lambda offer, lead: offer.fullest)
    case = large_case(seed)
    corpus, options = sized(case), {"budget": case.budget, "min_count": 2, "residue": True}
    earlier = learn(log_of(case.queries[:480]), corpus, **options)
    kept = residue_terms(log_of(case.queries[:480]), corpus, earlier.clauses)
    expected = evaluate(log_of(case.queries[480:]), corpus, earlier.clauses, residue_terms=kept)
    assert learn(case.log, corpus, **options).held_out == expected


def test_a_sample_of_the_vocabulary_forecasts_about_as_the_whole_does(monkeypatch):
    case = random_case(0, documents=3000, queries=600, terms=3000)
    whole = learn(case.log, sized(case), budget=1000, residue=True)
    monkeypatch.setattr(learning, "_SAMPLED_TERMS", 400)
    sampled = learn(case.log, sized(case), budget=1000, residue=True)
    assert sampled.clauses == whole.clauses
    assert sampled.held_out.all == pytest.approx(whole.held_out.all, abs=0.02)


@pytest.mark.parametrize("budget", [60, None])
def test_the_curve_never_falls_and_is_exact_at_the_budget(budget):
    case = large_case(0)
    found = learn(case.log, sized(case), budget=budget, residue=True)
    for low, high in pairwise(found.curve):
        assert low.train <= high.train and low.held_out <= high.held_out
    (point,) = (point for point in found.curve if point.share == found.budget / 400)
    assert (point.train, point.held_out) == (found.train.matching, found.held_out.matching)


def test_bitmaps_are_kept_by_demand_per_byte_until_they_stop_paying(monkeypatch):
    documents = [["hot"]] * 100 + [["asked", "rare"], ["unseen"]] + [["broad", "other"]] * 500
    corpus = Postings.from_documents(documents, sizes=[1000] * len(documents))

    def kept(repeats):
        log = Log([(["hot"], repeats), (["asked", "broad"], 1), (["asked", "hot"], 1)])
        return residue_terms(log, corpus, [("hot",)])

    monkeypatch.setattr(residue, "_NEGLIGIBLE_BYTES", 0)
    assert kept(1) == ["asked", "rare", "unseen", "broad", "other"]
    assert kept(5_000) == ["asked"]
    monkeypatch.setattr(residue, "MOST_OF_TIER1", 0.001)
    assert kept(1) == ["asked", "rare", "unseen"]


@pytest.mark.parametrize("seed", range(2))
def test_prices_follow_the_interest_that_queries_show_in_each_document(seed, monkeypatch):
    monkeypatch.setattr(prices, "_EDGES_AT_ONCE", 7)
    case = random_case(seed)
    log, corpus = case.log, case.corpus
    matches = [case.matches(query) if query else set() for query in log.spell(log.queries)]
    interest = [sum(1 / sqrt(len(m)) for m in matches if n in m) for n in range(corpus.documents)]
    sizes = np.array([*map(len, matches)])
    found = prices.Prices(log.queries.take(sizes > 0), sizes[sizes > 0], 1.4, corpus.size)
    mean = sum(interest) / corpus.size
    expected = [
        weight / (own / max(weight, 1) / mean + 0.1) ** 1.4
        for weight, own in zip(case.weights, interest, strict=True)
    ]
    relative = found.interest(corpus.inverted(log.vocabulary), corpus.weights)
    charged = found.of_documents(relative, corpus.weights)
    assert charged / charged.sum() == pytest.approx(np.array(expected) / sum(expected), rel=1e-4)


@pytest.mark.parametrize("seed", range(2))
def test_every_solver_keeps_the_budget_at_prices_and_the_exact_ones_agree(seed):
    case = random_case(seed, documents=150, queries=150, terms=90)
    options = {"budget": case.budget, "min_count": 1, "discount": False, "residue": True}
    found = {
        s: learn(case.log, case.corpus, solver=s, prices=s in SAME_PICKS, **options)
        for s in SOLVERS
    }
    assert all(case.cost(each.clauses) == sum(each.costs) <= case.budget for each in found.values())
    default = found["incremental"]
    assert all(found[solver].clauses == default.clauses for solver in SAME_PICKS)
    assert default.clauses != learn(case.log, case.corpus, **options).clauses
    assert list(accumulate(default.costs))[:20] == [
        case.cost(default.clauses[:n]) for n in range(1, 21)
    ]


def test_a_clause_too_large_for_the_budget_does_not_leave_it_empty():
    documents = [["large"]] * 20 + [[f"small{n}"] for n in range(10)]
    log = Log([(["large"], 1000), *(([f"small{n}"], 1) for n in range(10))], ordered=False)
    assert sum(learn(log, Postings.from_documents(documents), budget=8, residue=True).costs) == 8


@pytest.mark.parametrize("seed", range(2))
def test_parts_choose_about_as_well_and_judge_exactly_as_the_whole(seed, monkeypatch):
    monkeypatch.setattr(HeuristicChoices, "choose", lambda offer, lead: offer.fullest)
    case, unseen = large_case(seed), log_of(large_case(seed + 50).queries)
    options = {"budget": case.budget, "min_count": 2, "residue": True}
    whole = learn(case.log, sized(case), **options)
    corpora = partitioned(case, 4, size=60), partitioned(case, 1, size=60, forgetful=True)
    split, other = (learn(case.log, c, **options) for c in corpora)
    assert replace(split, selection_seconds=0) == replace(other, selection_seconds=0)
    assert case.cost(split.clauses) <= case.budget
    assert split.train.matching == pytest.approx(whole.train.matching, abs=0.03)
    kept = residue_terms(case.log, corpora[0], split.clauses)
    assert kept == residue_terms(case.log, sized(case), split.clauses)
    first, second = (
        evaluate(unseen, corpus, split.clauses, residue_terms=kept)
        for corpus in (case.corpus, corpora[0])
    )
    assert first == second


@pytest.mark.parametrize("budget", [None, 0, 10**30])
def test_an_empty_log_or_corpus_needs_no_special_care(budget):
    for queries, documents in ([], []), ([], [["a"]]), ([["a"]] * 200, []), ([[]] * 200, [["a"]]):
        corpus = Postings.from_documents(documents, sizes=[9] * len(documents))
        found = learn(log_of(queries), corpus, budget=budget, residue=True)
        assert not corpus.members(found.clauses)


def test_turning_free_clauses_off_turns_the_residue_off():
    case = large_case(0)
    plain, asked = (
        replace(learn(case.log, case.corpus, free_clauses=False, residue=on), selection_seconds=0)
        for on in (False, True)
    )
    assert plain == asked
