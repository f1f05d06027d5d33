"""The solvers, by name. Each chooses the *clauses* (sets of terms) whose documents form Tier 1.

The problem, from Yun et al. (2020), is to have as many logged searches as possible hold a chosen
clause, while Tier 1 stays within a size budget. A clause's *gain* is the searches that it newly
covers, and its *cost* is the documents that it adds.

`incremental`, `greedy`, `lazy` and `opt-pes` (optimistic-pessimistic) differ only in speed. Of the
clauses that gain something and fit, they take the one with the highest gain per cost. A clause that
adds no document is always taken first. A tie goes to the shorter clause, and then to the first in
the alphabet.

`isk1` and `isk2` (iterative submodular knapsack) work in rounds. Each round fixes an estimate of
every clause's cost and selects afresh, and the two differ in that estimate. `agnostic` takes the
highest gain that fits, whatever it costs.

Each solver is compiled only when it is first run.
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
