"""Solvers for the paper's problem, behind one interface. Each compiles only when it is first run.

`incremental`, `greedy`, `lazy` and `opt-pes` make the same picks, by one rule: of the clauses that
gain something and fit, take the one with the highest gain per cost. A clause that adds no document
is always taken first. A tie goes to the shorter clause, and then to the first in the alphabet.
"""

from functools import partial

from tiering.problem import Solver
from tiering.solvers.bounded import lazy, opt_pes
from tiering.solvers.incremental import incremental
from tiering.solvers.isk import isk, prices_1, prices_2
from tiering.solvers.plain import agnostic, greedy

SOLVE: dict[str, Solver] = {
    "incremental": incremental,
    "greedy": greedy,
    "lazy": lazy,
    "opt-pes": opt_pes,
    "isk1": partial(isk, prices=prices_1),
    "isk2": partial(isk, prices=prices_2),
    "agnostic": agnostic,
}
