"""How much correction finds, and what near matches cost in coverage."""

import re
import string
from random import Random
from statistics import fmean

from engine import TieredIndex
from tests.benchmarks.harness import Figure, evaluation_data, run

TYPOS = WEB_QUERIES = 2_000
WORDS = re.compile("[A-Za-z]+")


def benchmark(scratch):
    shop, web = evaluation_data()
    for data, most in (shop, None), (web, WEB_QUERIES):
        data.index(path := scratch / data.name)
        queries = data.test_queries()[:most]
        with TieredIndex.open(path) as index:
            figures = [*coverage(index, queries), *(mended(index, queries) if data is shop else ())]
        yield from (figure._replace(name=f"{data.name}: {figure.name}") for figure in figures)


def coverage(index, queries):
    for relax in 0, 1, 5, 10:
        replay = index.replay(queries, syntax=False, relax=relax)
        assert replay.incomplete == 0
        yield Figure(f"relax={relax}, searches that Tier 1 serves", replay.coverage)
        yield Figure(f"relax={relax}, empty answers", 1 - replay.matching / replay.queries)


def mended(index, queries):
    """The typos are generated slips in the matching traffic, among those that then find nothing."""

    def first_hit(query, **options):
        return [hit.id for hit in index.search(query, 1, fields=(), **options).hits]

    empty = fmean(not first_hit(query, correct=True) for query in queries)
    yield Figure("empty answers with correction", empty, most=0.09)
    pool = [query for query in queries if WORDS.search(query) and first_hit(query)]
    chance, regained = Random(0), []
    while len(regained) < TYPOS:
        query = chance.choice(pool)
        if not first_hit(typo := mistyped(query, WORDS, chance)):
            regained.append(first_hit(typo, correct=True) == first_hit(query))
    yield Figure("generated typos that regain the first hit", fmean(regained), least=0.9)


def mistyped(query, words, chance):
    """Drop, change or add a letter, or swap two, at any place in one of `words`."""
    at = chance.choice([at for word in words.finditer(query) for at in range(*word.span())])
    before, after, letter = query[:at], query[at:], chance.choice(string.ascii_lowercase)
    slips = [after[1:], letter + after[1:], letter + after]
    if after[1:2].isalpha():
        slips.append(after[1] + after[0] + after[2:])
    return before + chance.choice(slips)


if __name__ == "__main__":
    run(benchmark)
