"""Solvers for the paper's problem, behind one interface."""

from tiering.problem import Solver
from tiering.solvers.incremental import incremental


def solver_named(name: str) -> Solver:
    return {"incremental": incremental}[name]
