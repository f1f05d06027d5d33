"""Coverage and solver speed on the evaluation data, each figure beside its target.

Run as `python -m tests.benchmarks.solvers`, with TIERSEARCH_DATA set. It fails if one is missed.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

from pyroaring import BitMap

import tiering
from corpora import read_documents, read_queries
from engine.workload import prepare
from tui.output import print_table, say

ROUNDS = 3
PARTS = 8


class Data(NamedTuple):
    name: str
    id_field: str
    documents: list[Path]
    train: Path
    test: Path


class Figure(NamedTuple):
    name: str
    value: float
    least: float | None = None

    @property
    def missed(self) -> bool:
        return self.least is not None and self.value < self.least


def main() -> int:
    folder = Path(os.environ.get("TIERSEARCH_DATA") or os.devnull)
    if not folder.is_dir():
        say("Skipped: TIERSEARCH_DATA does not name the folder of evaluation data.")
        return 0
    shop, web = folder / "bestbuy", folder / "wikipedia"
    logs = shop / "searches-train.tsv", shop / "searches-test.tsv"
    bestbuy = Data("Best Buy", "upc", [shop / "products.csv.gz"], *logs)
    logs = web / "queries-train.txt", web / "queries-test.txt"
    wikipedia = Data("Wikipedia", "id", sorted(web.glob("articles-*")), *logs)

    half = replayed(wikipedia, "50%", "documents", 0.84)
    figures = [
        replayed(bestbuy, "5%", "documents", 0.925),
        replayed(wikipedia, "25%", "documents", 0.51),
        half,
        replayed(wikipedia, "25%", "bytes", 0.23),
    ]
    corpus, (train, test) = prepare(
        read_documents(wikipedia.documents),
        [read_queries([wikipedia.train]), read_queries([wikipedia.test])],
        id_field=wikipedia.id_field,
    )
    methods = tiering.compare_methods(train, test, corpus, budget=corpus.size // 2)
    flow = max(result.test.matching for result in methods if result.method == "flow-sgd")
    figures.append(Figure("Wikipedia, 50%: times the best flow-sgd", half.value / flow, 2.5))
    figures += in_parts(corpus, train, test)
    figures += race(corpus, train)

    print_table(
        ["", "measured", "at least", ""],
        [[f.name, f"{f.value:.4f}", str(f.least or ""), "MISSED" * f.missed] for f in figures],
    )
    say(f"Coverage is of matching test queries. The load average was {os.getloadavg()[0]:.1f}.")
    return any(figure.missed for figure in figures)


def replayed(data: Data, budget: str, unit: str, least: float) -> Figure:
    with tempfile.TemporaryDirectory() as scratch:
        index = Path(scratch, "index")
        files = "--docs", *data.documents, "--id", data.id_field, "--queries", data.train
        tiersearch("build", index, *files, "--budget", budget, "--budget-unit", unit)
        replay = tiersearch("replay", index, "--queries", data.test, "--verify", "always")
    assert replay["incomplete"] == 0
    return Figure(f"{data.name}, {budget} of {unit}: coverage", replay["coverage_matching"], least)


def tiersearch(*words: str | Path) -> Any:
    return json.loads(subprocess.check_output([sys.executable, "-m", "tui", *words, "--json"]))


def in_parts(corpus: tiering.Postings, train: tiering.Log, test: tiering.Log) -> Iterator[Figure]:
    def coverage(source: tiering.Postings | tiering.Partitioned) -> float:
        found = tiering.learn(train, source, budget=corpus.size // 4)
        assert len(corpus.members(found.clauses)) <= found.budget
        free = found.free_clauses
        return tiering.evaluate(
            test, corpus, found.clauses, free_clauses=free, free_terms=True
        ).matching

    ends = [corpus.documents * n // PARTS for n in range(PARTS + 1)]
    parts = [part(corpus, ends[n], ends[n + 1]) for n in range(PARTS)]
    split = tiering.Partitioned(lambda function, *args: [function(p, *args) for p in parts])
    least = round(coverage(corpus) - 0.02, 4)
    yield Figure(f"Wikipedia, 25%, in {PARTS} parts: coverage", coverage(split), least)


def part(corpus: tiering.Postings, start: int, end: int) -> tiering.Postings:
    own = BitMap(range(start, end))
    bitmaps = {term: (bitmap & own).shift(-start) for term, bitmap in corpus.bitmaps.items()}
    return tiering.Postings(bitmaps, len(own))


def race(corpus: tiering.Postings, train: tiering.Log) -> Iterator[Figure]:
    """Interleave the solvers, and credit opt-pes with its better number of threads."""
    solvers = ["incremental", "opt-pes"] * ROUNDS
    runs = tiering.compare_solvers(train, corpus, budget=corpus.size // 4, solvers=solvers)
    assert len({tuple((step.coverage, step.cost) for step in run.path) for run in runs}) == 1
    seconds = {
        entrant: median(run.seconds for run in runs if (run.solver, run.threads) == entrant)
        for entrant in sorted({(run.solver, run.threads) for run in runs})
    }
    for (solver, threads), value in seconds.items():
        yield Figure(f"Wikipedia, 25%: {solver} on {threads} thread(s), seconds", value)
    incremental = seconds.pop(("incremental", 1))
    yield Figure("Wikipedia, 25%: times sooner", min(seconds.values()) / incremental, 20)


if __name__ == "__main__":
    sys.exit(main())
