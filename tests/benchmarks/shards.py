"""Wikipedia in eight shards on two workers, beside the single index."""

import time
from statistics import median
from unittest.mock import patch

from engine import TieredIndex
from engine.workers.dask import Cluster, local_cluster
from tests.benchmarks.harness import Figure, assert_full_recall, evaluation_data, run

SHARDS, WORKERS, ROUNDS = 8, 2, 3


def benchmark(scratch):
    _, data = evaluation_data()
    queries = data.test_queries()
    data.build(scratch / "single", "--budget", data.budget)
    with local_cluster(WORKERS) as cluster:
        address, path = cluster.scheduler_address, scratch / "sharded"
        started = time.perf_counter()
        info = data.build(path, "--budget", data.budget, "--shards", SHARDS, "--scheduler", address)
        yield Figure("Build, seconds", time.perf_counter() - started)
        yield Figure("Shards of Tier 1", info["tiers"]["1"]["shards"])

        with TieredIndex.open(scratch / "single") as single, TieredIndex.open(path) as local:
            assert_full_recall(local, queries)
            different = sum(top(local, query) != top(single, query) for query in queries)
            yield Figure("Queries with another total or top 10", different, most=0)
            expected = single.replay(queries).coverage_matching
            yield Figure("Coverage of the single index", expected)
            matching = [query for query in queries if single.search(query, limit=0).total]
            routed = [query for query in matching if local.search(query, limit=0).tier == 1]

        with TieredIndex.open(path, "always", scheduler=address) as index:
            checked = index.replay(queries)
            assert checked.verified and not checked.incomplete
            least, most = (round(expected + margin, 4) for margin in (-0.02, 0.02))
            yield Figure("Coverage in shards", checked.coverage_matching, least, most)

        with TieredIndex.open(path, scheduler=address) as index:
            index.replay(queries)
            for name, log in ("Matching queries", matching), ("Tier 1's queries", routed):
                yield from work(index, name, log)
            yield from lone_searches(index, matching[:100])


def lone_searches(index, queries):
    """In turns with the same searches, where each shard's call is submitted and gathered."""

    def as_tasks(cluster, function, calls, seats):
        return cluster.map(function, calls)

    direct, submitted = [], []
    for query in queries:
        direct.append(index.search(query, tier=2).elapsed_us)
        with patch.object(Cluster, "read", as_tasks):
            submitted.append(index.search(query, tier=2).elapsed_us)
    routed = median(index.search(query).elapsed_us for query in queries)
    yield Figure("One search on the cluster, median ms", routed / 1000)
    yield Figure("The same, tier=2", median(direct) / 1000)
    yield Figure("Times faster than as tasks", median(submitted) / median(direct), least=5)


def top(index, query):
    result = index.search(query)
    return result.total, [hit.id for hit in result.hits]


def work(index, name, log):
    rounds = [[index.replay(log, tier=tier) for tier in (None, 2)] for _ in range(ROUNDS)]
    for way, replays in zip(("tiered", "tier=2"), zip(*rounds, strict=True), strict=True):
        yield Figure(f"{name}, {way}: shards", median(r.shards_per_query for r in replays))
        yield Figure(f"{name}, {way}: worker µs", median(r.worker_us_per_query for r in replays))
        yield Figure(f"{name}, {way}: a second", median(r.queries / r.seconds for r in replays))


if __name__ == "__main__":
    run(benchmark)
