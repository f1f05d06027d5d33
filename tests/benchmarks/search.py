"""The headline: a first pass over the matching test queries, on a freshly opened index."""

import sys
import time
from statistics import median

from engine import TieredIndex
from tests.benchmarks.harness import (
    ROUNDS,
    Figure,
    Generated,
    assert_full_recall,
    evaluation_data,
    first_pass,
    opener,
    run,
)
from tests.benchmarks.peers import Fts5, PlainTantivy

# Times faster than plain Tantivy: the floor and the goal.
BOUNDS = {"Best Buy": (1.35, 1.85), "Wikipedia": (1.05, 1.35), "2,000,000 generated": (0.9, 1.2)}


def benchmark(scratch):
    """`python -m tests.benchmarks.search Wiki` runs the corpora with that in their names."""
    for number, data in enumerate([*evaluation_data(), Generated(2_000_000)]):
        if "".join(sys.argv[1:]) in data.name:
            for figure in measure(scratch / str(number), data):
                yield figure._replace(name=f"{data.name}: {figure.name}")


def measure(path, data):
    plain_path, fts_path = path.with_suffix(".plain"), path.with_suffix(".fts")
    data.index(path)
    matching, routed = checked_queries(path, data, PlainTantivy.build(plain_path, data))
    least, goal = BOUNDS[data.name]
    ours, theirs = first_pass([opener(path), lambda: PlainTantivy(plain_path).search], matching)
    yield Figure("tiersearch, µs", ours)
    yield Figure("times faster than plain Tantivy", theirs / ours, least, goal=goal)
    if isinstance(data, Generated):
        with TieredIndex.open(path) as index:
            yield Figure("candidate clauses", index.info().candidates, least=235_000)
    else:
        Fts5.build(fts_path, data)
        ours, theirs = first_pass([opener(path), lambda: Fts5(fts_path).search], matching, rounds=1)
        yield Figure("times faster than SQLite FTS5", theirs / ours, least=3)
    yield from tier1_against_tier2(path, matching, routed, least=0.65)
    yield Figure("opening, ms", median(seconds(opener(path)) for _ in range(ROUNDS)) * 1000)
    for name, each in ("tiersearch", path), ("plain Tantivy", plain_path):
        yield Figure(f"disk, {name}, MB", sum(f.stat().st_size for f in each.rglob("*")) / 1e6)


def checked_queries(path, data, plain):
    queries = data.test_queries()
    with TieredIndex.open(path) as index:
        assert_full_recall(index, queries)
        results = [(query, index.search(query, limit=0)) for query in queries]
    for query, result in dict(results).items():
        if query.replace(" ", "").isalpha() and query.isascii() and query.islower():
            assert result.total == plain.search(query)[0], query
    return matching_and_routed(results)


def matching_and_routed(results):
    """Return the queries that match, and those of them that Tier 1 serves."""
    matching = [(query, result.tier) for query, result in results if result.total]
    return [query for query, _ in matching], [query for query, tier in matching if tier == 1]


def tier1_against_tier2(path, matching, routed, least):
    """The queries that fall to Tier 2 have paid for routing in vain, so all are timed as well."""
    openers = [opener(path, tier=None), opener(path, tier=2)]
    tiered, tier2 = first_pass(openers, matching)
    yield Figure("all matching queries, times faster than with tier=2", tier2 / tiered, 0.65)
    tier1, tier2 = first_pass(openers, routed)
    yield Figure("Tier 1's queries, times faster than with tier=2", tier2 / tier1, least=least)


def seconds(function):
    started = time.perf_counter()
    function()
    return time.perf_counter() - started


if __name__ == "__main__":
    run(benchmark)
