"""Seeded random cases, and slow, obvious twins of what `tiering` computes, on Python sets."""

import pickle
import random
from collections import Counter
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from itertools import combinations
from math import inf

import numpy as np

from tiering import Log, Partitioned, Postings
from tiering.experiments.solvers import paper_problem
from tiering.mining import apriori
from tiering.solvers import SOLVE


def subsets(terms, max_length):
    sizes = range(1, max_length + 1)
    return [clause for size in sizes for clause in combinations(sorted(terms), size)]


def holds(terms, clauses):
    return any(terms.issuperset(clause) for clause in clauses)


def frequent(queries, min_count, max_length):
    seen = Counter(clause for query in queries for clause in subsets(query, max_length))
    return sorted((c for c, n in seen.items() if n >= min_count), key=lambda c: (len(c), c))


def log_of(queries, **options):
    return Log(((query, 1) for query in queries), **options)


@dataclass(frozen=True)
class Case:
    documents: tuple[frozenset[str], ...]
    weights: tuple[int, ...]
    queries: tuple[frozenset[str], ...]
    budget: int

    @property
    def log(self):
        return log_of(self.queries)

    @property
    def corpus(self):
        return Postings.from_documents(self.documents, self.weights)

    def matches(self, terms):
        return {n for n, document in enumerate(self.documents) if document.issuperset(terms)}

    def tier1(self, clauses):
        return set().union(*map(self.matches, clauses))

    def weigh(self, documents):
        return sum(self.weights[document] for document in documents)

    def cost(self, clauses):
        return self.weigh(self.tier1(clauses))

    def covered(self, clauses):
        return sum(holds(query, clauses) for query in self.queries)

    def coverage(self, routes, queries):
        """The share of `queries` that `routes` accepts: of all, and of those with a match."""
        matching = [query for query in queries if query and self.matches(query)]
        return tuple(sum(map(routes, some)) / max(len(some), 1) for some in (queries, matching))

    def problem(self, min_count=1, max_length=3):
        return paper_problem(self.log, self.corpus, self.budget, min_count, max_length)

    def solve(self, solver, min_count=1, max_length=3):
        """Return a solver's clauses, spelt out, in the order chosen."""
        log = self.log
        picks = last_picks(self.problem(min_count, max_length), solver)
        return log.spell(apriori(log, min_count, max_length).take(np.array(picks, np.int64)))


def last_picks(problem, solver):
    return [[], *(picks.tolist() for picks in SOLVE[solver](problem))][-1]


@cache
def random_case(seed, *, documents=40, queries=50, terms=12):
    """Few terms make ties and overlaps common. Odd seeds weigh the documents, some at nothing."""
    chance = random.Random(seed)
    vocabulary = [f"t{n}" for n in range(terms)]
    skew = [1 / (n + 3) for n in range(terms)]

    def draw(most, words):
        return frozenset(chance.choices(words, skew[: len(words)], k=chance.randint(0, most)))

    texts = tuple(draw(5, vocabulary[:-1]) for _ in range(documents))  # the last matches nothing
    weights = tuple(chance.choice([0, 1, 2, 7, 30]) if seed % 2 else 1 for _ in texts)
    asked = tuple(draw(4, vocabulary) for _ in range(queries))
    return Case(texts, weights, asked, int(sum(weights) * chance.uniform(0.05, 0.8)))


def large_case(seed):
    """Enough traffic for validation, with a tail of rare terms."""
    return random_case(seed, documents=400, queries=600, terms=250)


def partitioned(case, count, *, forgetful=False, answers=None, size=None):
    """Deal the documents out, with a wire between the parts and their caller."""
    parts = [
        Postings.from_documents(case.documents[n::count], case.weights[n::count])
        for n in range(count)
    ]
    for part in parts * bool(size):
        part.sizes = np.full(part.documents, size)

    def apply(*call):
        function, *arguments = pickle.loads(pickle.dumps(call))
        for part in parts * forgetful:
            part.memo.clear()
        sent = pickle.dumps([function(part, *arguments) for part in parts])
        if answers is not None:
            answers.append(len(sent))
        return pickle.loads(sent)

    return Partitioned(apply)


def greedy(case, candidates, *, by_cost=True):
    """The paper's rule in exact arithmetic. `max` keeps the earliest of equals."""
    documents = {clause: case.matches(clause) for clause in candidates}
    queries = {c: {n for n, q in enumerate(case.queries) if q.issuperset(c)} for c in candidates}
    chosen, tier1, covered = [], set(), set()

    def merit(clause):
        gain, cost = len(queries[clause] - covered), case.weigh(documents[clause] - tier1)
        return gain if not by_cost else Fraction(gain, cost) if cost else inf

    while useful := [
        clause
        for clause in candidates
        if queries[clause] - covered and case.weigh(tier1 | documents[clause]) <= case.budget
    ]:
        chosen.append(max(useful, key=merit))
        tier1 |= documents[chosen[-1]]
        covered |= queries[chosen[-1]]
    return chosen


def optimum(case, candidates):
    """Try every Tier 1 that fits, with all the clauses that lie inside it."""
    matches = {clause: case.matches(clause) for clause in candidates}
    numbers = range(len(case.documents))
    tiers = (set(tier) for size in range(len(numbers) + 1) for tier in combinations(numbers, size))
    return max(
        case.covered([clause for clause in candidates if matches[clause] <= tier1])
        for tier1 in tiers
        if case.weigh(tier1) <= case.budget
    )


def spent_interest():
    """Each model is sought once and never again, so prices, which expect it back, must lose."""
    documents = [[f"model{n}"] for n in range(300)] + [[f"aisle{n % 6}"] for n in range(300)]
    queries = documents[:300] + documents[300:330]
    random.Random(0).shuffle(queries)
    return documents, queries


def lasting_interest():
    """Forty documents are sought again and again, in new words each time, so prices must win."""
    sought = [[f"9{n}{word}00" for word in range(10)] for n in range(40)]
    others = [[f"{1000 + n}"] for n in range(400)]
    queries = others + [[word] for document in sought for word in document]
    random.Random(0).shuffle(queries)
    return sought + others, queries
