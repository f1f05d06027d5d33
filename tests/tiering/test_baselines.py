from collections import Counter
from statistics import mean

import numpy as np
import pytest

from tests.tiering import twins
from tests.tiering.twins import random_case
from tiering import baselines


def choose(baseline, case):
    log, corpus = case.log, case.corpus
    matches = corpus.inverted(log.vocabulary).match_sets(log.queries)
    return set(np.flatnonzero(baseline(matches, log.counts, corpus.weights, case.budget)).tolist())


@pytest.mark.parametrize(
    ("baseline", "score"), [(baselines.popularity, sum), (baselines.flow_max, max)]
)
@pytest.mark.parametrize("seed", range(10))
def test_a_heuristic_takes_the_top_documents_by_the_papers_score(baseline, score, seed):
    case = random_case(seed)
    counts = Counter(query for query in case.queries if query)
    scores = [score([0, *(n for q, n in counts.items() if q <= d)]) for d in case.documents]
    expected = sorted((n for n, s in enumerate(scores) if s), key=lambda n: -scores[n])
    while case.weigh(expected) > case.budget:
        expected.pop()
    assert choose(baseline, case) == set(expected)


@pytest.mark.parametrize("seed", range(6))
def test_flow_sgd_keeps_the_budget_and_is_seeded(seed):
    case = random_case(seed)
    tier1 = choose(baselines.flow_sgd, case)
    assert case.weigh(tier1) <= case.budget
    assert choose(baselines.flow_sgd, case) == tier1


def test_flow_sgd_comes_close_to_the_best_choice_of_whole_queries_and_beats_the_heuristics():
    shares = {baselines.flow_sgd: [], baselines.popularity: [], baselines.flow_max: []}
    for seed in range(30):
        case = random_case(seed, documents=8, queries=25, terms=7)
        # A query whose matches lie inside Tier 1 is a clause of which the same is true.
        best = twins.optimum(case, {query for query in case.queries if query})
        for baseline, found in shares.items():
            tier1 = choose(baseline, case)
            found.append(sum(case.matches(q) <= tier1 for q in case.queries if q) / best)
    sgd, *heuristics = map(mean, shares.values())
    assert 0.97 < sgd <= 1
    assert sgd > max(heuristics)
