"""The headline: the search box's call beside other engines, in time and in nDCG@10.

It also measures the share of that call that Tier 1 serves. An argument picks the corpora with that
in their names, as in `python -m tests.benchmarks.search_box Home`.
"""

import json
import shutil
import subprocess
import sys
from contextlib import ExitStack
from statistics import fmean

from msgspec import structs

from engine import TieredIndex
from tests.benchmarks.any_word import AnyWordTantivy, bm25s_search, meilisearch
from tests.benchmarks.harness import (
    SEARCH_BOX,
    Figure,
    Generated,
    evaluation_data,
    first_pass,
    opener,
    run,
    timed,
)
from tests.benchmarks.relevance import judged_sets

IDS_ONLY = {**SEARCH_BOX, "fields": ()}
# How many times slower than plain Tantivy: the ceiling and the goal.
SLOWDOWN = {
    "Best Buy": (3.8, 2.5),
    "Wikipedia": (5.5, 3),
    "Home Depot": (10.5, 4),
    "Icecat": (8.5, None),
    "SciFact": (13, None),
    "2,000,000 generated": (1.7, 1),
}
# The least that Tier 1 must serve, in %: of searches by their `relax`, and of keystrokes.
SHARES = {"Best Buy": ({10: 68, 1: 79, 0: 91}, 33), "Wikipedia": ({10: 21, 1: 40, 0: 81}, None)}
SLOW_PEERS_QUERIES = 3_000
"""The slower engines get only the first so many queries, and so do we beside them."""
SLOWEST = """
import json, sys, time, engine
search, slowest = engine.TieredIndex.open(sys.argv[1]).search, 0
for text in json.load(sys.stdin):
    started = time.process_time()
    search(text, syntax=False, relax=10, fields=())
    slowest = max(slowest, time.process_time() - started)
print(slowest)
"""


def benchmark(scratch):
    for number, data in enumerate([*evaluation_data(), *judged_sets(), Generated(2_000_000)]):
        if "".join(sys.argv[1:]) in data.name:
            path = scratch / str(number)
            data.index(path, language="en")
            AnyWordTantivy.build(path.with_suffix(".plain"), data)
            for measure in tier1_share, beside_plain_tantivy, beside_others:
                for figure in measure(path, data):
                    yield figure._replace(name=f"{data.name}: {figure.name}")


def tier1_share(path, data):
    """Yield the share of searches that Tier 1 serves, and assert that Tier 2 answers alike."""
    queries, (least, least_typed) = data.test_queries(), SHARES.get(data.name, ({10: None}, None))
    calls = [(f"relax={n}: searches", queries, IDS_ONLY | {"relax": n}, least[n]) for n in least]
    if least_typed:
        typed = [query[:end] for query in queries for end in range(1, len(query) + 1)]
        calls.append(("keystrokes", typed, {**IDS_ONLY, "prefix": True}, least_typed))
    with TieredIndex.open(path) as index:
        for name, texts, call, floor in calls:
            results = {text: index.search(text, **call) for text in dict.fromkeys(texts)}
            served = {text for text, result in results.items() if result.tier == 1}
            for text in served:
                assert _answer(results[text]) == _answer(index.search(text, tier=2, **call)), text
            if served or floor:
                share = 100 * fmean(text in served for text in texts)
                yield Figure(f"{name} that Tier 1 serves, %", share, floor, goal=floor)
        assert index.stats().incomplete == 0


def beside_plain_tantivy(path, data):
    queries, (most, goal) = data.test_queries(), SLOWDOWN[data.name]
    openers = opener(path, **IDS_ONLY), lambda: AnyWordTantivy(path.with_suffix(".plain")).search
    ours, theirs = first_pass(openers, queries, rounds=3)
    yield Figure("tiersearch, µs", ours)
    yield Figure("plain Tantivy, µs", theirs)
    yield Figure("times slower than plain Tantivy", ours / theirs, most=most, goal=goal)
    if data.name == "Wikipedia":
        command = [sys.executable, "-c", SLOWEST, path]
        slowest = float(subprocess.check_output(command, input=json.dumps(queries), text=True))
        yield Figure("a new process's slowest search, ms", slowest * 1000, most=40, goal=20)


def beside_others(path, data):
    """Time by the wall clock, since Meilisearch works in a process of its own."""
    queries, plain = data.test_queries()[:SLOW_PEERS_QUERIES], path.with_suffix(".plain")
    with ExitStack() as stack:
        peers = {"fuzzy Tantivy": AnyWordTantivy(plain, fuzzy=True).search}
        if not isinstance(data, Generated):  # which is too large for these
            peers["bm25s"] = bm25s_search(data)
            if shutil.which("meilisearch"):
                server = meilisearch(path.with_suffix(".meilisearch"), data)
                peers["Meilisearch"] = stack.enter_context(server)
        ours, *theirs = timed([opener(path, **IDS_ONLY)(), *peers.values()], queries).mean(axis=1)
        for name, mean in zip(peers, theirs, strict=True):
            yield Figure(f"times slower than {name}", ours / mean)
        if hasattr(data, "ndcg"):
            search = opener(path, **IDS_ONLY)()
            peers["plain Tantivy"] = AnyWordTantivy(plain).search
            peers["tiersearch"] = lambda text: [hit.id for hit in search(text).hits]
            yield from (Figure(f"{name}, nDCG@10", data.ndcg(each)) for name, each in peers.items())


def _answer(result):
    return structs.replace(result, tier=2, clause=None, elapsed_us=0)


if __name__ == "__main__":
    run(benchmark)
