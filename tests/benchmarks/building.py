"""Build time beside plain Tantivy's, start-up and compilation, as whole processes; and sizes."""

import csv
import os
import shutil
import subprocess
import sys
import time
from random import Random
from statistics import median
from unittest.mock import patch

from engine import TieredIndex
from engine.documents import declaring
from tests.benchmarks.harness import (
    COMMAND,
    Figure,
    assert_full_recall,
    evaluation_data,
    run,
    tiersearch,
)

ROUNDS = 3
PLAIN = "import sys, tests.benchmarks.peers as p; p.index_plainly(sys.argv[1], sys.argv[2:])"
OPENING = """
import sys, time, engine
started = time.process_time()
engine.TieredIndex.open(sys.argv[1]).search("call of duty")
print(time.process_time() - started)
"""


def benchmark(scratch):
    bestbuy, wikipedia = evaluation_data()
    shop, ours, theirs = (scratch / name for name in ("shop", "ours", "theirs"))

    os.environ["NUMBA_CACHE_DIR"] = str(scratch / "compiled")
    first, second = (seconds(bestbuy.build, shop, "--budget", "5%", "--force") for _ in range(2))
    yield Figure("Best Buy: build, seconds", second, most=12, goal=5)
    yield Figure("Compiling in a first build, seconds", first - second, most=15, goal=5)
    search = [COMMAND, "search", shop, "call of duty"]
    start_up = median(seconds(subprocess.check_output, search) for _ in range(15))
    yield Figure("Best Buy: `tiersearch search`, seconds", start_up, most=0.6, goal=0.3)

    yield Figure("Best Buy: sync of 1%, share of a build", sync_share(bestbuy, scratch), most=0.33)

    opening = synonyms_opening(bestbuy, scratch / "synonyms")
    yield Figure(
        "Best Buy: opening with 10,000 synonym rules, seconds", opening, most=0.2, goal=0.2
    )

    plain, stemmed, tiered = [], [], []
    for _ in range(ROUNDS):
        shutil.rmtree(theirs, ignore_errors=True)
        shutil.rmtree(ours, ignore_errors=True)
        command = [sys.executable, "-c", PLAIN, theirs, *wikipedia.files]
        plain.append(seconds(subprocess.check_call, command))
        stemmed.append(seconds(wikipedia.build, ours, "--language", "en"))
        shutil.rmtree(ours)
        tiered.append(seconds(wikipedia.build, ours))
    yield Figure("Wikipedia: plain Tantivy, seconds", median(plain))
    yield Figure("Wikipedia: tiersearch with all defaults, seconds", median(tiered))
    yield Figure("Wikipedia: times as long", median(tiered) / median(plain), most=5, goal=3)
    slowdown = median(stemmed) / median(tiered)
    yield Figure("Wikipedia: times as long with --language en", slowdown, most=1.8, goal=1.25)

    for data, path in (bestbuy, shop), (wikipedia, ours):
        with TieredIndex.open(path) as index:
            some = [each for _, each in zip(range(20), data.documents(), strict=False)]
            write = median(seconds(index.add, [document]) for document in some)
            yield Figure(
                f"{data.name}: replacing one document, ms", write * 1000, most=250, goal=100
            )
            assert_full_recall(index, data.test_queries())

    for data, most in (bestbuy, 15), (wikipedia, 15):
        without, whole = (index_bytes(scratch / "bare", data, layout) for layout in (2, 3))
        name = f"{data.name}: growth of the index files for short prefixes, %"
        yield Figure(name, 100 * (whole / without - 1), most=most, goal=15)


def sync_share(data, scratch):
    """Time `tiersearch sync` on an export with 1% of its rows changed, against a build of it."""
    rows, export, path = list(data.documents()), scratch / "export.csv", scratch / "synced"
    data.build(path)
    shares = []
    for night in range(ROUNDS):
        for row in rows[night::100]:
            row["name"] += " new"
        with export.open("w", newline="", encoding="utf-8") as file:
            table = csv.DictWriter(file, rows[0].keys())
            table.writeheader()
            table.writerows(rows)
        built = seconds(data._replace(files=[export]).build, scratch / "rebuilt", "--force")
        shares.append(seconds(tiersearch, "sync", path, "--docs", export) / built)
    return median(shares)


def synonyms_opening(data, path):
    """Time a fresh process's opening and first search, with rules made of the catalogue's words."""
    words = {word for each in data.documents() for word in each["name"].lower().split()}
    chance, words = Random(0), sorted(filter(str.isalpha, words))
    rules = ["{}, {}, {} {}".format(*chance.sample(words, 4)) for _ in range(10_000)]
    TieredIndex.build(path, data.documents(), language="en", synonyms=rules).close()
    command = [sys.executable, "-c", OPENING, path]
    return median(float(subprocess.check_output(command)) for _ in range(5))


def index_bytes(path, data, layout):
    """With no keyword field, a new index's layouts differ only in the starts of terms."""
    with patch.object(declaring, "NEWEST_LAYOUT", layout):
        TieredIndex.build(path, data.documents(), id_field=data.id_field, force=True).close()
    return sum(file.stat().st_size for file in path.glob("*/tier2/*"))


def seconds(function, *arguments):
    started = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - started


if __name__ == "__main__":
    run(benchmark)
