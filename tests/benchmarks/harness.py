"""What the benchmarks share: the evaluation data, and figures beside their targets."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from corpora import read_documents, read_queries
from tui.output import print_table, say

COMMAND = Path(sys.executable).with_name("tiersearch")


class Data(NamedTuple):
    name: str
    id_field: str
    budget: str
    files: list[Path]
    train: Path
    test: Path

    def documents(self):
        return read_documents(self.files)

    def test_queries(self):
        return [text for text, count in read_queries([self.test]) for _ in range(count)]

    def build(self, path, *flags):
        files = "--docs", *self.files, "--id", self.id_field, "--queries", self.train
        return tiersearch("build", path, *files, *flags)


class Figure(NamedTuple):
    name: str
    value: float
    least: float | None = None
    most: float | None = None

    @property
    def missed(self):
        too_low = self.least is not None and self.value < self.least
        return too_low or (self.most is not None and self.value > self.most)

    def cells(self):
        value = f"{self.value:,.0f}" if abs(self.value) >= 1000 else f"{self.value:.4g}"
        bounds = ("≥", self.least), ("≤", self.most)
        target = " ".join(f"{sign} {bound:,}" for sign, bound in bounds if bound is not None)
        return [self.name, value, target, "MISSED" if self.missed else ""]


def evaluation_data():
    """Return Best Buy and Wikipedia, or end the program if they are not there."""
    folder = Path(os.environ.get("TIERSEARCH_DATA") or os.devnull)
    if not folder.is_dir():
        say("Skipped: TIERSEARCH_DATA does not name the folder of evaluation data.")
        sys.exit(0)
    shop, web = folder / "bestbuy", folder / "wikipedia"
    logs = shop / "searches-train.tsv", shop / "searches-test.tsv"
    bestbuy = Data("Best Buy", "upc", "5%", [shop / "products.csv.gz"], *logs)
    logs = web / "queries-train.txt", web / "queries-test.txt"
    return bestbuy, Data("Wikipedia", "id", "25%", sorted(web.glob("articles-*")), *logs)


def tiersearch(*words):
    return json.loads(subprocess.check_output([COMMAND, *map(str, words), "--json"]))


def assert_full_recall(index, queries):
    for query in dict.fromkeys(queries):
        assert index.match_ids(query) == index.match_ids(query, tier=2), query
    assert index.stats().incomplete == 0


def run(benchmark):
    """Print the figures that `benchmark(scratch)` yields, and fail if one misses its target."""
    with tempfile.TemporaryDirectory(prefix="tiersearch-bench-") as scratch:
        figures = list(benchmark(Path(scratch)))
    print_table(["", "measured", "target", ""], [figure.cells() for figure in figures])
    say(f"{os.cpu_count()} cores; load average {os.getloadavg()[0]:.1f} at the end.\n")
    sys.exit(any(figure.missed for figure in figures))
