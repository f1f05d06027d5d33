"""The names of the solvers and the miners, the default first. This module imports nothing.

A *miner* finds the frequent sets of terms in a query log. A *solver* chooses among them the ones
whose documents form Tier 1. `tiering.solvers` describes each solver.
"""

SOLVERS = ("incremental", "greedy", "lazy", "opt-pes", "isk1", "isk2", "agnostic")
SAME_PICKS = SOLVERS[:4]
"""The solvers that always take the best ratio of gain to cost, and so make the same choices."""
MINERS = ("apriori", "fpgrowth")
