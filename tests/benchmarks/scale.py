"""The scale of Yun et al. on generated data, and a tenth of it."""

import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor, wait
from contextlib import suppress
from itertools import islice

import psutil

from corpora import Shop
from engine import TieredIndex
from tests.benchmarks.harness import Figure, Generated, assert_full_recall, run
from tests.benchmarks.search import matching_and_routed, tier1_against_tier2

DOCUMENTS, TRAINING, TEST = 8_000_000, 2_000_000, 700_000
COMPARED = 2_000


def benchmark(scratch):
    """`python -m tests.benchmarks.scale 10` runs the tenth alone."""
    found = {}
    for divisor in [*map(int, sys.argv[1:])] or [10, 1]:
        figures = found[divisor] = measure(scratch / str(divisor), divisor)
        for figure in figures:
            name = f"{DOCUMENTS // divisor:,} generated documents: {figure.name}"
            yield figure._replace(name=name) if divisor == 1 else Figure(name, figure.value)
    if found.keys() == {1, 10}:
        for whole, tenth in zip(found[1][:3], found[10], strict=False):
            yield Figure(f"Growth for ten times the data: {whole.name}", whole.value / tenth.value)
        data = Generated(DOCUMENTS)
        data.index(scratch / "quarter")
        yield from tiering_alone(scratch / "quarter", data)


def tiering_alone(path, data):
    """At the budget of the search benchmark's two million, and by its method."""
    with TieredIndex.open(path) as index:
        queries = data.test_queries()
        assert_full_recall(index, queries[:COMPARED])
        results = [(query, index.search(query, limit=0)) for query in queries]
    for figure in tier1_against_tier2(path, *matching_and_routed(results), least=1):
        yield figure._replace(name=f"{data.name}, 25%: {figure.name}")


def measure(path, divisor):
    started, peak, resident = time.perf_counter(), 0, 0
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        building = pool.submit(build, path, divisor)
        while not wait([building], timeout=0.1).done:
            own, mapped = memory()
            peak, resident = max(peak, own), max(resident, own + mapped)
        building.result()
    minutes = (time.perf_counter() - started) / 60
    test = list(Shop(DOCUMENTS // divisor).queries(TEST // divisor, part="test"))
    with TieredIndex.open(path) as index:
        info, replay = index.info(), index.replay(test)
        assert info.tiers[1].documents <= info.tiers[2].documents // 2
        assert_full_recall(index, islice(dict.fromkeys(test), 0, None, len(test) // COMPARED))
    return [
        Figure("build, minutes", minutes, most=12, goal=7.8),
        Figure("peak memory, GB", peak / 1e9, most=6.2, goal=4.9),
        Figure("one selection, seconds", info.selection_seconds, most=45, goal=10),
        Figure("peak with mapped files, GB", resident / 1e9, most=12),
        Figure("candidate clauses", info.candidates, least=63_000),
        Figure("coverage of matching test queries", replay.coverage_matching, least=0.7),
        Figure("disk, GB", info.disk_bytes / 1e9, most=4.2),
    ]


def build(path, divisor):
    shop = Shop(DOCUMENTS // divisor)
    TieredIndex.build(path, shop.documents(), shop.queries(TRAINING // divisor), 0.5).close()


def memory():
    """What the build's processes hold: memory of their own, and pages of files that they map."""
    own = mapped = 0
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            used = child.memory_info()
            own, mapped = own + used.rss - used.shared, mapped + used.shared
    return own, mapped


if __name__ == "__main__":
    run(benchmark)
