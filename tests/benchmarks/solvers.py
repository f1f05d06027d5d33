"""The default solver's speed beside that of the paper's best."""

from statistics import median

import tiering
from corpora import read_queries
from engine.write.workload import prepare
from tests.benchmarks.harness import Figure, evaluation_data, run

ROUNDS = 3


def benchmark(scratch):
    _, wikipedia = evaluation_data()
    logs = [read_queries([wikipedia.train])]
    corpus, (train,) = prepare(wikipedia.documents(), logs, id_field=wikipedia.id_field)
    yield from race(corpus, train)


def race(corpus, train):
    """Interleave the solvers, and credit opt-pes with its better number of threads."""
    solvers = ["incremental", "opt-pes"] * ROUNDS
    laps = tiering.compare_solvers(train, corpus, budget=corpus.size // 4, solvers=solvers)
    assert len({tuple((step.coverage, step.cost) for step in lap.path) for lap in laps}) == 1
    seconds = {
        entrant: median(lap.seconds for lap in laps if (lap.solver, lap.threads) == entrant)
        for entrant in sorted({(lap.solver, lap.threads) for lap in laps})
    }
    for (solver, threads), value in seconds.items():
        yield Figure(f"Wikipedia, 25%: {solver} on {threads} thread(s), seconds", value)
    incremental = seconds.pop(("incremental", 1))
    yield Figure("Wikipedia, 25%: times sooner", min(seconds.values()) / incremental, least=20)


if __name__ == "__main__":
    run(benchmark)
