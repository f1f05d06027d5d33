"""Draws the results of `tiersearch compare` as SVG files. No other module needs matplotlib.

A *method* is a way of choosing Tier 1, the small index. A *solver* is an algorithm that makes the
choice step by step. Its *objective* is the share of training queries that Tier 1 can answer.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, PercentFormatter

from tiering.experiments.methods import MethodResult
from tiering.experiments.solvers import SolverRun
from tiering.names import SAME_PICKS, SOLVERS

_OBJECTIVE = "objective: all training queries covered"
_MARKERS = "sDx^ov*"


def draw(folder: Path, methods: list[MethodResult], runs: list[SolverRun], unit: str) -> list[Path]:
    """Draw the figures that there are results for, and return their paths.

    `unit` is what Tier 1's size is measured in: "documents" or "bytes".
    """
    paths = []
    if methods:
        paths.append(_save(folder / "train-test.svg", _train_against_test, methods))
    if runs:
        paths.append(_save(folder / "objective-time.svg", _objective_against_time, runs))
        paths.append(_save(folder / "solution-path.svg", _solution_paths, runs, unit))
    return paths


def _save(path: Path, plot: Callable[..., None], *results: object) -> Path:
    """Write the figure that `plot(axes, *results)` draws to `path`, and return that path."""
    # Text stays text, and without a date or random ids the same results give the same file.
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "tiersearch"}):
        figure = Figure(figsize=(8, 4.2), layout="constrained")
        axes = figure.subplots()
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        plot(axes, *results)
        figure.legend(loc="outside right upper", frameon=False, fontsize="small")
        figure.savefig(path, metadata={"Date": None})
    return path


def _train_against_test(axes: Axes, results: list[MethodResult]) -> None:
    """Plot each method's coverage of the test queries against that of the training queries."""
    lowest = min(result.train.matching for result in results)
    axes.axline((lowest, lowest), slope=1, color="0.7", linewidth=0.8, label="test = train")
    for number, method in enumerate(dict.fromkeys(result.method for result in results)):
        own = [result for result in results if result.method == method]
        points = [(result.train.matching, result.test.matching) for result in own]
        marker, colour = _MARKERS[number % len(_MARKERS)], f"C{number}"
        axes.plot(*zip(*points, strict=True), marker=marker, color=colour, label=method)
        for result, point in zip(own, points, strict=True):
            if len(own) > 1:
                style: dict[str, Any] = {"color": colour, "size": "x-small", "ha": "center"}
                label = str(result.min_count)
                axes.annotate(label, point, (0, -11), textcoords="offset points", **style)
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.set_xlabel("matching training queries covered (numbers are minimum counts)")
    axes.set_ylabel("matching test queries covered")


def _objective_against_time(axes: Axes, runs: list[SolverRun]) -> None:
    """Plot each solver's objective against the time that it has run for."""
    for run in runs:
        steps = run.path[1:]  # the empty selection, at no time, has no place on a log scale
        threads = f", {run.threads} threads" * (run.threads > 1)
        axes.plot(
            [step.seconds for step in steps] or [run.seconds],
            [step.coverage for step in steps] or [0],
            label=run.solver + threads + " (unfinished)" * (not run.finished),
            color=_colour(run),
            linestyle="--" if run.threads > 1 else "-",
            marker="o" if run.finished else "x",
            markevery=[-1],
        )
    axes.set(xscale="log", xlabel="seconds", ylabel=_OBJECTIVE)


def _solution_paths(axes: Axes, runs: list[SolverRun], unit: str) -> None:
    """Plot each solver's objective against Tier 1's size.

    Solvers that make the same picks share a line: that of the one that got furthest.
    """
    exact = [run for run in runs if run.solver in SAME_PICKS]
    shown = sorted(exact, key=lambda run: -len(run.path))[:1]
    for run in shown + [run for run in runs if run.solver not in SAME_PICKS]:
        in_rounds = run.solver.startswith("isk")
        name = "the greedy rule" if run.solver in SAME_PICKS else run.solver
        axes.plot(
            [step.cost for step in run.path],
            [step.coverage for step in run.path],
            label=name + " (unfinished)" * (not run.finished),
            color=_colour(run),
            linestyle=":" if in_rounds else "-",
            marker="." if in_rounds else "",
        )
    axes.xaxis.set_major_formatter(EngFormatter())
    axes.set(xlabel=f"{unit} in Tier 1", ylabel=_OBJECTIVE)


def _colour(run: SolverRun) -> str:
    return f"C{SOLVERS.index(run.solver)}"
