"""What the benchmarks share: the evaluation data, and figures beside their targets."""

import json
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from corpora import Shop, read_documents, read_queries
from engine import TieredIndex
from tui.output import print_table, say

COMMAND = Path(sys.executable).with_name("tiersearch")
ROUNDS = 5
TURN, BATCH = 500, 100
SEARCH_BOX = {"syntax": False, "relax": 10}


class Data(NamedTuple):
    name: str
    id_field: str
    budget: str
    files: list[Path]
    train: Path
    test: Path

    def documents(self):
        return read_documents(self.files)

    def distinct_documents(self):
        return {each[self.id_field]: each for each in self.documents()}.values()

    def test_queries(self):
        return [text for text, count in read_queries([self.test]) for _ in range(count)]

    def build(self, path, *flags):
        files = "--docs", *self.files, "--id", self.id_field, "--queries", self.train
        return tiersearch("build", path, *files, *flags)

    def index(self, path, language=None):
        self.build(path, "--budget", self.budget, *(["--language", language] if language else []))


class Generated(NamedTuple):
    """A generated shop, with a quarter as many training queries as documents."""

    size: int
    id_field: str = "id"

    @property
    def name(self):
        return f"{self.size:,} generated"

    def documents(self):
        return Shop(self.size).documents()

    distinct_documents = documents

    def test_queries(self):
        return list(Shop(self.size).queries(10_000, part="test"))

    def index(self, path, **options):
        log = Shop(self.size).queries(self.size // 4)
        TieredIndex.build(path, self.documents(), log, 0.25, **options).close()


class Figure(NamedTuple):
    name: str
    value: float
    least: float | None = None
    most: float | None = None
    """A floor or a ceiling, set outside the measured range. Passing it fails the run."""
    goal: float | None = None

    @property
    def missed(self):
        too_low = self.least is not None and self.value < self.least
        return too_low or (self.most is not None and self.value > self.most)

    def cells(self):
        value = f"{self.value:,.0f}" if abs(self.value) >= 1000 else f"{self.value:.4g}"
        bounds = ("≥", self.least), ("≤", self.most)
        target = " ".join(f"{sign} {bound:,}" for sign, bound in bounds if bound is not None)
        goal = "" if self.goal is None else f"{self.goal:,}"
        return [self.name, value, goal, target, "FAILED" if self.missed else ""]


def data_folder():
    """End the program if there is none."""
    folder = Path(os.environ.get("TIERSEARCH_DATA") or os.devnull)
    if not folder.is_dir():
        say("Skipped: TIERSEARCH_DATA does not name the folder of evaluation data.")
        sys.exit(0)
    return folder


def evaluation_data():
    """Return Best Buy and Wikipedia."""
    shop, web = data_folder() / "bestbuy", data_folder() / "wikipedia"
    logs = shop / "searches-train.tsv", shop / "searches-test.tsv"
    bestbuy = Data("Best Buy", "upc", "5%", [shop / "products.csv.gz"], *logs)
    logs = web / "queries-train.txt", web / "queries-test.txt"
    return bestbuy, Data("Wikipedia", "id", "25%", sorted(web.glob("articles-*")), *logs)


def tiersearch(*words):
    return json.loads(subprocess.check_output([COMMAND, *map(str, words), "--json"]))


def timed(searches, queries, clock=time.perf_counter_ns, turn_length=TURN):
    """Return each query's microseconds in each search.

    They take turns, to meet the same noise. A turn leaves its data in the processor's caches, so
    the order of the searches is reversed each time.
    """
    times = [[] for _ in searches]
    for turn, start in enumerate(range(0, len(queries), turn_length)):
        for search, taken in [*zip(searches, times, strict=True)][:: -1 if turn % 2 else 1]:
            for query in queries[start : start + turn_length]:
                started = clock()
                search(query)
                taken.append(clock() - started)
    return np.array(times) / 1000


def first_pass(openers, queries, rounds=ROUNDS):
    """Return each search's mean microseconds on a freshly opened index whose files are cached.

    It is processor time, which other work on the machine disturbs least. That clock is slow to
    read, so it is read once for each batch of queries.
    """
    batches = [queries[start : start + BATCH] for start in range(0, len(queries), BATCH)]
    totals = []
    for _ in range(rounds):
        searches = [partial(_search_all, open_()) for open_ in openers]
        totals.append(timed(searches, batches, time.process_time_ns, TURN // BATCH).sum(axis=1))
    return np.median(totals, axis=0) / len(queries)


def _search_all(search, queries):
    for query in queries:
        search(query)


def opener(path, **options):
    """Opens the index afresh, and returns its search with these options."""

    def open_():
        search = TieredIndex.open(path).search
        return partial(search, **options) if options else search

    return open_


def assert_full_recall(index, queries):
    for query in dict.fromkeys(queries):
        assert index.match_ids(query) == index.match_ids(query, tier=2), query
    assert index.stats().incomplete == 0


def run(benchmark):
    """Print the figures that `benchmark(scratch)` yields, and fail if one passes its bound."""
    with tempfile.TemporaryDirectory(prefix="tiersearch-bench-") as scratch:
        figures = list(benchmark(Path(scratch)))
    print_table(["", "measured", "goal", "must be", ""], [figure.cells() for figure in figures])
    say(f"{os.cpu_count()} cores; load average {os.getloadavg()[0]:.1f} at the end.\n")
    sys.exit(any(figure.missed for figure in figures))
