import random
from math import sqrt

import pytest

from tests.tiering.twins import large_case, lasting_interest, log_of, partitioned, spent_interest
from tiering import Heuristics, Log, Postings, evaluate, learn, residue_terms, validation
from tiering.heuristics import HeuristicChoices, Lead


def learnt(generated, budget, **options):
    documents, queries = generated()
    corpus = Postings.from_documents(documents)
    return learn(log_of(queries), corpus, budget=budget, residue=True, **options)


def forecast(found):
    return next(trial.coverage for trial in found.trials if trial.heuristics == found.heuristics)


@pytest.mark.parametrize("min_count", [None, 1])
def test_prices_are_switched_off_on_a_log_where_they_must_lose(min_count):
    found = learnt(spent_interest, 300, min_count=min_count)
    assert found.heuristics.price_power == 0
    assert all(clause[0].startswith("aisle") for clause in found.clauses)
    priced = [trial.coverage for trial in found.trials if trial.heuristics.price_power == 2]
    assert priced and max(priced) < forecast(found) / 2


def test_prices_are_switched_on_on_a_log_where_they_must_win():
    found, without = (learnt(lasting_interest, 40, prices=prices) for prices in (None, False))
    assert found.heuristics == Heuristics(price_power=2)
    assert found.held_out.matching > 0.4 > 0.1 > without.held_out.matching


@pytest.mark.parametrize(
    ("switches", "allowed"),
    [
        ({"prices": True}, lambda h: h.price_power > 0),
        ({"prices": False}, lambda h: h.price_power == 0),
        ({"free_clauses": False}, lambda h: h.price_power == 0),
        ({"solver": "agnostic"}, lambda h: h.price_power == 0),
        ({"min_count": 2}, lambda h: h.min_count == 2),
        ({"discount": False}, lambda h: h == Heuristics(h.min_count)),
        ({"discount": False, "prices": True}, lambda h: h.price_power > 0 and not h.discount),
    ],
)
def test_what_a_switch_rules_out_is_neither_tried_nor_chosen(switches, allowed):
    found = learnt(spent_interest, 300, **switches)
    assert found.heuristics in [trial.heuristics for trial in found.trials]
    assert all(allowed(trial.heuristics) for trial in found.trials)


def test_nothing_is_tried_when_the_switches_leave_no_choice_or_the_log_is_too_short():
    assert learnt(spent_interest, 300, min_count=1, discount=False).trials == []
    short = learn(log_of([["a"], ["b"]]), Postings.from_documents([["a"]]), residue=True)
    assert (short.trials, short.heuristics) == ([], Heuristics(1, True, True, 0))


@pytest.mark.parametrize("residue", [True, False])
def test_a_trial_is_what_five_separate_selections_would_serve(residue, monkeypatch):
    case = large_case(0)
    corpus = Postings.from_documents(case.documents, sizes=[60] * 400)
    options = {"budget": case.budget, "min_count": 2, "residue": residue}
    trials = learn(case.log, corpus, **options).trials
    assert trials[0].heuristics == Heuristics(2) and trials[0].error == 0
    for trial in trials[0], trials[-1]:
        monkeypatch.setattr(HeuristicChoices, "choose", lambda *_, chosen=trial.heuristics: chosen)
        served = judged = 0
        for start in range(0, 600, 120):
            taught = log_of(case.queries[:start] + case.queries[start + 120 :])
            found = learn(taught, corpus, **options)
            router = {"free_clauses": found.free_clauses, "free_terms": True}
            if residue:
                router = {"residue_terms": residue_terms(taught, corpus, found.clauses)}
            held = log_of(case.queries[start : start + 120])
            fold = evaluate(held, corpus, found.clauses, **router)
            served += fold.matching * fold.matching_queries
            judged += fold.matching_queries
        assert (trial.coverage, trial.queries) == (pytest.approx(served / judged), judged)


def test_the_error_comes_only_from_the_queries_on_which_two_trials_differ():
    documents = [["always"]] + [[f"once{n}"] for n in range(400)] + [["steady"]] * 300
    kinds = [["steady"], *[["always"]] * 6]
    queries = [kinds[n % 20] if n % 20 < 7 else [f"once{n}"] for n in range(400)]
    corpus = Postings.from_documents(documents)
    first, second, _ = learn(log_of(queries), corpus, budget=301, discount=False).trials
    assert (first.coverage, second.coverage) == (120 / 400, 140 / 400)
    assert second.error == sqrt(20) / 400


def judged_by(worth, error):
    return lambda one, other: Lead(worth(one) - worth(other), error)


def test_gains_that_are_clear_only_together_are_kept_and_a_useless_heuristic_is_not():
    def worth(h):
        return 0.006 * h.discount + 0.006 * (h.price_power > 0)

    offer = HeuristicChoices(2, fixed_count=False, discount=True, prices=None)
    assert offer.choose(judged_by(worth, 0.005)) == Heuristics(2, discount=True, price_power=2)
    assert offer.choose(judged_by(worth, 0.007)) == Heuristics(2)


def test_heuristics_that_are_all_alike_but_for_noise_are_seldom_chosen():
    def chosen(seed):
        def worth(heuristics):
            return random.Random(f"{seed}{heuristics}").gauss(0, 0.01)

        return HeuristicChoices(2, False, True, None).choose(judged_by(worth, 0.01 * sqrt(2)))

    assert sum(h != Heuristics(h.min_count) for h in map(chosen, range(400))) < 40


@pytest.mark.parametrize("power", [-0.5, 0, 1, 2, 3])
def test_the_best_power_and_count_are_found(power):
    def worth(h):
        return -abs(h.price_power - power) - abs(h.min_count - 6)

    chosen = HeuristicChoices(2, False, True, None).choose(judged_by(worth, 0.01))
    assert chosen == Heuristics(6, price_power=power)


def test_a_long_log_is_judged_on_a_sample_and_a_large_corpus_on_one_fold(monkeypatch):
    case = large_case(0)
    long = Log((query, 10**6) for query in case.queries)
    assert 49_000 < learn(long, case.corpus, budget=case.budget).trials[0].queries < 51_000
    monkeypatch.setattr(validation, "_MOST_EDGES", 100)
    found = learn(case.log, case.corpus, budget=case.budget)
    assert found.trials[0].queries == found.held_out.matching_queries
    assert forecast(found) == found.held_out.matching


def test_parts_switch_prices_off_as_the_whole_does():
    documents, queries = spent_interest()
    case = type(large_case(0))(documents, [1] * len(documents), queries, 300)
    found = learn(case.log, partitioned(case, 3), budget=300, min_count=1, residue=True)
    assert found.heuristics == learnt(spent_interest, 300, min_count=1).heuristics


@pytest.mark.parametrize("residue", [True, False])
def test_a_query_with_branches_weighs_once_and_needs_them_all_covered(residue):
    case, chance = large_case(0), random.Random(0)
    rows = [query for query in case.queries if query]
    queries = [[row, *chance.sample(rows, chance.randint(0, 2))] for row in rows]
    log = Log.of_branches(queries, range(len(rows)), [1] * len(rows), ordered=True)
    found = learn(
        log, case.corpus, budget=case.budget, min_count=2, discount=False, residue=residue
    )
    tier1 = case.tier1(found.clauses)

    def served(branch):
        return any(case.matches(part) <= tier1 for part in ([branch] if residue else known(branch)))

    def known(branch):
        listed = [*found.clauses, *found.free_clauses, *zip(branch)]
        return [clause for clause in listed if branch.issuperset(clause)]

    matching = [query for query in queries if any(map(case.matches, query))]
    assert (found.train.queries, found.train.matching_queries) == (len(queries), len(matching))
    assert found.train.matching == sum(all(map(served, q)) for q in matching) / len(matching)
    held = [q for q in queries if all(any(b >= set(c) for c in found.clauses) for b in q)]
    assert sum(found.gains) == pytest.approx(len(held) / len(queries))


def test_a_querys_branches_share_its_gain_and_give_a_clause_one_sighting():
    corpus = Postings.from_documents([["tv", "stand"], ["lamp"]])
    queries = [[["tv", "stand"], ["telly", "stand"], ["box", "stand"]], [["lamp"]]]

    def tier1(counts, budget, min_count):
        log = Log.of_branches(queries, [0, 1], counts, ordered=False)
        found = learn(log, corpus, budget=budget, min_count=min_count, discount=False)
        return list(corpus.members(found.clauses))

    assert (tier1([4, 5], 1, 1), tier1([5, 4], 1, 1)) == ([1], [0])
    assert tier1([1, 2], 2, 2) == [1]
