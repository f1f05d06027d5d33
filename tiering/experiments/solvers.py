"""Compares solvers by how soon they reach a good selection.

This is the second experiment of Yun et al. (2020), "the paper". A solver picks *clauses* (sets of
terms) so that as many logged searches as possible hold one. The documents that hold one form Tier
1, whose size must stay within a budget. The ISK solvers (iterative submodular knapsack) redo their
whole selection in each round. The others add one clause at a time.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tiering.compiled import CORES
from tiering.log import Log
from tiering.mining import apriori
from tiering.names import SOLVERS
from tiering.options import check_options, check_time_limit
from tiering.postings import Postings
from tiering.problem import NO_PICKS, Incidence, Objective, Problem
from tiering.progress import Progress
from tiering.ragged import Ints
from tiering.solvers import SOLVE

PARALLEL = ("greedy", "opt-pes")


@dataclass(frozen=True, slots=True)
class SolverStep:
    """A partial solution.

    Attributes:
        clauses: The number of its clauses.
        coverage: The paper's objective: the share of all training traffic that holds a clause.
        cost: The size of its Tier 1, in the budget's unit.
        seconds: The time that the solver had taken so far.
    """

    clauses: int
    coverage: float
    cost: int
    seconds: float


@dataclass(frozen=True)
class SolverRun:
    """One timed run of a solver.

    Attributes:
        solver: Its name.
        threads: The number of threads that it could use.
        finished: False if the time limit stopped it.
        seconds: The time that it took.
        path: From the empty selection on, a step for each clause, or for each round of ISK.
    """

    solver: str
    threads: int
    finished: bool
    seconds: float
    path: list[SolverStep]


def compare_solvers(
    log: Log,
    corpus: Postings,
    *,
    budget: int,
    solvers: Sequence[str] = SOLVERS,
    min_count: int = 2,
    max_length: int = 3,
    time_limit: float | None = None,
    progress: Progress | None = None,
) -> list[SolverRun]:
    """Time each of `solvers` on the paper's objective, for `log` and `corpus` at `budget`.

    Each runs on one thread, and again on all cores if it can use them. Candidates have at most
    `max_length` terms and occur at least `min_count` times. A run stops after `time_limit` seconds.
    `progress` is called as `progress(step, done, total)`. Mining, matching and compiling are done
    first, and are not timed.
    """
    for solver in solvers:
        check_options(budget=budget, solver=solver, min_count=min_count, max_length=max_length)
    check_time_limit(time_limit)
    problem = paper_problem(log, corpus, budget, min_count, max_length)
    warm_up = paper_problem(Log([(["a"], 1)]), Postings.from_documents([["a"]]), 1, 1, 1)

    plan = [(name, n) for name in solvers for n in sorted({1, CORES if name in PARALLEL else 1})]
    runs = []
    for solver, threads in plan:
        solve(warm_up, solver, None)
        runs.append(solve(replace(problem, threads=threads), solver, time_limit))
        if progress:
            progress("Comparing solvers", len(runs), len(plan))
    return runs


def paper_problem(
    log: Log, corpus: Postings, budget: int, min_count: int, max_length: int
) -> Problem:
    """Return the selection problem as the paper states it, with no heuristics."""
    candidates = apriori(log, min_count, max_length)
    queries = Incidence.of(log.inverted.match_sets(candidates), log.queries.rows)
    match_sets = corpus.inverted(log.vocabulary).match_sets(candidates)
    objective = Objective(queries, log.once(log.counts), np.ones(candidates.rows))
    documents = Incidence.of(match_sets, corpus.documents)
    return Problem(objective, documents, corpus.weights, min(budget, corpus.size))


def solve(problem: Problem, solver: str, time_limit: float | None) -> SolverRun:
    """Run and time a solver. Its path is measured afterwards, outside that time."""
    solutions, times, finished = [NO_PICKS], [0.0], True
    started = time.perf_counter()
    for picks in SOLVE[solver](problem):
        solutions.append(picks)
        times.append(time.perf_counter() - started)
        if time_limit is not None and times[-1] > time_limit:
            finished = False
            break
    seconds = time.perf_counter() - started

    if solver.startswith("isk"):  # a step is a round, which replaces the whole selection
        path = [_steps(problem, p, [t] * len(p))[-1] for p, t in zip(solutions, times, strict=True)]
    else:
        batches = np.diff([len(picks) for picks in solutions])
        path = _steps(problem, solutions[-1], np.repeat(times[1:], batches).tolist())
    return SolverRun(solver, problem.threads, finished, seconds, path)


def _steps(problem: Problem, picks: Ints, times: list[float]) -> list[SolverStep]:
    """Return the empty selection, and the partial solution after each pick."""
    counts = problem.objective.counts
    gains = problem.objective.queries.marginals(picks, counts)
    coverage = (np.cumsum(gains) / max(int(counts.sum()), 1)).tolist()
    costs = np.cumsum(problem.documents.marginals(picks, problem.weights)).tolist()
    steps = map(SolverStep, range(1, len(picks) + 1), coverage, costs, times)
    return [SolverStep(0, 0.0, 0, 0.0), *steps]
