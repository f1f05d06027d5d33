"""What a build tells an application with a search box, against what a later log then shows.

It measures the forecast, the savings and, on Best Buy, the suggestions. Arguments pick data sets by
the start of their name.
"""

import sys
import time

import numpy as np

from engine import TieredIndex
from tests.benchmarks.harness import Figure, evaluation_data, run, tiersearch, timed
from tui.serving import child_server

CALL = "--language", "en", "--plain", "--relax", 10


def benchmark(scratch, *starts):
    for data in evaluation_data():
        if data.name.startswith(starts or ""):
            path = scratch / data.name
            figures = [*forecast(data, path)]
            if data.name == "Best Buy":
                figures += suggestions(data, path, scratch / "cache")
            yield from (each._replace(name=f"{data.name}: {each.name}") for each in figures)


def forecast(data, path):
    """The build holds out the end of the training log. The test log comes after that."""
    started = time.perf_counter()
    held_out = data.build(path, "--budget", data.budget, *CALL, "--suggest", 2)["held_out"]
    yield Figure("seconds to build", time.perf_counter() - started)
    replay = tiersearch("replay", path, "--queries", data.test)
    assert replay["call"] == {"syntax": False, "relax": 10} and not replay["incomplete"]
    for key, among in ("coverage", "all"), ("coverage_matching", "matching"):
        yield Figure(f"forecast, % of {among} searches", 100 * held_out[key])
        yield Figure(f"replay, % of {among} searches", 100 * replay[key])
        yield Figure("points between them", 100 * abs(held_out[key] - replay[key]), most=7)
    savings = tiersearch("savings", path, "--queries", data.test)
    yield Figure("% of the server's search time spared", 100 * savings["time_share"])
    yield Figure("MB in each application", savings["copy_bytes"] / 1e6)
    yield Figure("MB in the whole index", savings["disk_bytes"] / 1e6)


def suggestions(data, path, cache):
    searches = [" ".join(text.lower().split()) for text in data.test_queries()]
    with child_server(path) as server, TieredIndex.connect(server.url, cache=cache) as client:
        keys = [text[:end] for text in searches for end in range(1, len(text) + 1)]
        [suggest] = timed([client.suggest], keys)
        matching = [text for text in searches if client.search(text, 0, syntax=False).total]
        for among, texts in ("all", searches), ("matching", matching):
            offered = [text in map(str.lower, client.suggest(text[:2])) for text in texts]
            name = f"% of {among} searches among five suggestions after two letters"
            yield Figure(name, 100 * np.mean(offered), goal=80)
    yield Figure("mean µs of a client's suggestion", suggest.mean(), most=50)
    yield Figure("its 99th percentile", np.percentile(suggest, 99))


if __name__ == "__main__":
    run(lambda scratch: benchmark(scratch, *sys.argv[1:]))
