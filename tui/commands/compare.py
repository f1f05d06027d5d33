"""`tiersearch compare`: run the two experiments of Yun et al. (2020) on the user's files.

One compares *methods* of choosing Tier 1, the small index, by the share of queries that it can then
answer. The other compares *solvers*, the algorithms that make the choice, by their speed.
"""

import argparse
from dataclasses import dataclass, replace
from importlib.util import find_spec

import tiering
from engine.settings import Settings
from engine.write.workload import prepare
from tiering.experiments.methods import MethodResult
from tiering.experiments.solvers import SolverRun
from tiering.options import check_options, check_time_limit
from tiering.progress import Progress
from tui import figures, flags, inputs, options
from tui.figures import ABSENT, counted, duration, share
from tui.output import print_json, print_table, progress_bar, say

_MOST_STEPS = 200


@dataclass(frozen=True)
class Comparison:
    """The inputs' sizes and both experiments' results, as `--json` prints them."""

    documents: int
    train_queries: int
    test_queries: int
    budget: int
    budget_unit: str
    time_limit: float
    methods: list[MethodResult]
    solvers: list[SolverRun]


def counts(text: str) -> list[int]:
    """Parse "1,2,4" into distinct numbers in rising order."""
    return sorted({int(count) for count in flags.names(text)})


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    flags.add_files(parser, "--docs", "documents: files, a folder, or -", required=True)
    flags.add_files(parser, "--queries", "the log to learn from, oldest first", required=True)
    flags.add_files(parser, "--test-queries", "a later log to measure on", required=True)
    flags.add_path(parser, "--plot", "draw SVG figures there", "DIR")
    options.add_fields(parser)
    group = parser.add_argument_group("experiments")
    add = group.add_argument
    add("--only", choices=("methods", "solvers"), help="run one of the two")
    add("--budget", default="50%", metavar="25%|50000|auto", help="default: 50%%, as in the paper")
    add("--budget-unit", choices=("documents", "bytes"), default="documents")
    flags.add_number(group, "--max-length", "terms in a clause (default: 3)", default=3)
    add(
        "--min-counts",
        type=counts,
        default="1,2,4,8",
        metavar="N,...",
        help="the minimum counts to try (default: %(default)s)",
    )
    add(
        "--solvers",
        type=flags.names,
        default=",".join(tiering.SOLVERS),
        metavar="NAME,...",
        help="default: %(default)s",
    )
    flags.add_number(group, "--min-count", "for the solvers (default: 2)", default=2)
    add("--time-limit", type=float, default=20.0, metavar="SECONDS", help="a run (default: 20)")
    inputs.add_reading(parser, documents=True, queries=True)


def run(args: argparse.Namespace) -> None:
    """Run the experiments, and print and draw their results."""
    settings = _validated_settings(args)
    with progress_bar() as progress:
        found = _compare(args, settings, progress)
    if args.json:
        print_json(replace(found, solvers=[_thinned(run) for run in found.solvers]))
    else:
        _print(found)
    if args.plot:
        from tui.plots import draw

        paths = draw(args.plot, found.methods, found.solvers, found.budget_unit)
        if not args.json:
            say()
            say(f"Drew {', '.join(path.name for path in paths)} in {args.plot}.")


def _validated_settings(args: argparse.Namespace) -> Settings:
    """Validate the flags before any long work starts, and return the budget's settings."""
    settings = Settings().changed(args.budget, {"budget_unit": args.budget_unit})
    for min_count in args.min_count, *args.min_counts:
        for solver in args.solvers:
            check_options(
                budget=None, solver=solver, min_count=min_count, max_length=args.max_length
            )
    check_time_limit(args.time_limit)
    if args.plot:
        if not find_spec("matplotlib"):
            raise ValueError("--plot needs matplotlib; install the extra tiersearch[plot]")
        if args.plot.is_file():
            raise ValueError(f"{args.plot} is a file: give --plot a folder")
        args.plot.mkdir(parents=True, exist_ok=True)
    return settings


def _compare(args: argparse.Namespace, settings: Settings, progress: Progress) -> Comparison:
    """Read the inputs, settle the budget, and run the experiments that were asked for."""
    progress("Reading", 0, None)
    corpus, (train, test) = prepare(
        inputs.documents_from(args),
        [inputs.queries_from(args, paths) for paths in (args.queries, args.test_queries)],
        id_field=args.id,
        text_fields=args.text,
        language=args.language,
        budget_unit=args.budget_unit,
        synonyms=args.synonyms,
    )
    for flag, log in ("--queries", train), ("--test-queries", test):
        if not log.total:
            raise ValueError(f"the log of {flag} is empty: give one with at least one query")
    budget = settings.limit(corpus.size)
    if budget is None:
        budget = tiering.learn(
            train, corpus, max_length=args.max_length, progress=progress, residue=True
        ).budget

    methods, solvers = [], []
    if args.only != "solvers":
        methods = tiering.compare_methods(
            train,
            test,
            corpus,
            budget=budget,
            min_counts=args.min_counts,
            max_length=args.max_length,
            progress=progress,
        )
    if args.only != "methods":
        solvers = tiering.compare_solvers(
            train,
            corpus,
            budget=budget,
            solvers=args.solvers,
            min_count=args.min_count,
            max_length=args.max_length,
            time_limit=args.time_limit,
            progress=progress,
        )
    sizes = corpus.documents, train.total, test.total
    return Comparison(*sizes, budget, args.budget_unit, args.time_limit, methods, solvers)


def _thinned(run: SolverRun) -> SolverRun:
    """Return `run` with at most `_MOST_STEPS` evenly spaced steps, both ends among them."""
    last = len(run.path) - 1
    kept = sorted({round(n * last / (_MOST_STEPS - 1)) for n in range(_MOST_STEPS)})
    return replace(run, path=[run.path[step] for step in kept])


def _print(found: Comparison) -> None:
    """Print the inputs' sizes, and a table for each experiment that ran."""
    say(
        f"{counted(found.documents, 'document')}, {found.train_queries:,} training and "
        f"{found.test_queries:,} test queries. "
        f"Tier 1 may hold {figures.budget(found.budget, found.budget_unit)}."
    )
    if found.methods:
        say()
        header = ["method", "min count", "Tier 1", "train", "test", "ceiling", "test, all"]
        print_table(header, map(_method_row, found.methods))
        say("Coverage is of queries that match a document, but for the last column.")
        say("The ceiling is the test queries whose matches all lie inside that Tier 1.")
    if found.solvers:
        say()
        header = ["solver", "threads", "clauses", found.budget_unit, "objective", "time"]
        print_table(header, (_solver_row(run, found.budget_unit) for run in found.solvers))
        say("The objective is the share of all training queries that hold a chosen clause.")
        if not all(run.finished for run in found.solvers):
            say(f"Unfinished runs were stopped after {found.time_limit:g} s; see --time-limit.")


def _method_row(result: MethodResult) -> list[str]:
    coverages = result.train.matching, result.test.matching, result.ceiling.matching
    shares = map(share, (result.share, *coverages, result.test.all))
    return [result.method, str(result.min_count or ABSENT), *shares]


def _solver_row(run: SolverRun, unit: str) -> list[str]:
    name, last = run.solver + " (unfinished)" * (not run.finished), run.path[-1]
    chosen = f"{last.clauses:,}", figures.amount(last.cost, unit), f"{last.coverage:.2%}"
    return [name, str(run.threads), *chosen, duration(run.seconds * 1e6)]
