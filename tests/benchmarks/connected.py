"""Clients through many writes, and a copy that holds titles only.

Name parts, as in `python -m tests.benchmarks.connected memory`, to run only those.
"""

import sys
from random import Random

import psutil

from engine import TieredIndex
from tests.benchmarks.harness import Figure, evaluation_data, run
from tests.served import drill
from tests.served.helping import caught_up
from tui.output import say
from tui.serving import child_server

REPLICATED_WRITES, WRITES, SEARCHES = 100, 1_000, 10


def benchmark(scratch):
    parts = {part.__name__: part for part in (titles, replicas, memory)}
    for name in sys.argv[1:] or parts:
        (scratch / name).mkdir()
        for figure in parts[name](scratch / name):
            yield figure._replace(name=f"{name}: {figure.name}")


def titles(scratch):
    _, data = evaluation_data()
    data.index(path := scratch / "index")
    with (
        TieredIndex.open(path) as local,
        child_server(path) as server,
        TieredIndex.connect(server.url, cache=scratch / "cache", fields=["title"]) as client,
    ):
        held = client.stats().copy_bytes
        yield Figure("Wikipedia's copy, MB", held / 1e6)
        yield Figure("its share of the index", held / local.info().disk_bytes, most=0.3, goal=0.3)
        different = 0
        for query in dict.fromkeys(data.test_queries()):
            ours, theirs = client.search(query), local.search(query, fields=["title"])
            different += (ours.tier, ours.total, ours.hits) != (
                theirs.tier,
                theirs.total,
                theirs.hits,
            )
        yield Figure("queries with another tier, total or hit", different, most=0)


def replicas(scratch):
    if drill.MISSING:
        say(f"Skipped the replicas: they need {' and '.join(drill.MISSING)}.")
        return
    counts = drill.drill(scratch, REPLICATED_WRITES)
    for name in "from Tier 1", "from Tier 2":
        yield Figure(f"answers {name}, over {REPLICATED_WRITES} writes", counts[name], least=1)
    for name in "unanswered", "back in time", "stale in silence":
        yield Figure(name, counts[name], most=0)
    (scratch / "hung").mkdir()
    counts = drill.hung_replica(scratch / "hung", seconds=19)
    yield Figure("one hangs: answers", counts["from Tier 1"] + counts["from Tier 2"], least=100)
    for name in "unanswered", "back in time":
        yield Figure(f"one hangs: {name}", counts[name], most=0)


def memory(scratch):
    """Each write replaces a product, and a client follows it and searches."""
    data, _ = evaluation_data()
    data.index(path := scratch / "index")
    chance, queries, documents = Random(0), data.test_queries(), list(data.distinct_documents())
    with (
        TieredIndex.open(path) as writer,
        child_server(path) as server,
        TieredIndex.connect(server.url, cache=scratch / "cache") as client,
    ):
        process, resident = psutil.Process(server.process.pid), []
        for _ in range(WRITES):
            writer.add([chance.choice(documents)])
            for query in chance.sample(queries, SEARCHES):
                client.search(query, tier=2)
            caught_up(client, writer)
            resident.append(process.memory_info().rss / 1e6)
    for writes in 1, WRITES // 10, WRITES // 2, WRITES:
        yield Figure(f"the worker's peak resident MB, by write {writes:,}", max(resident[:writes]))
    growth = max(resident) / max(resident[: WRITES // 2])
    yield Figure("the last peak, in the one at half-way", growth, most=1.25, goal=1)


if __name__ == "__main__":
    run(benchmark)
