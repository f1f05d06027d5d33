"""The names of the solvers and the miners, the default first. This module imports nothing."""

SOLVERS = ("incremental", "greedy", "lazy", "opt-pes", "isk1", "isk2", "agnostic")
SAME_PICKS = SOLVERS[:4]
"""The solvers that follow the greedy rule exactly."""
MINERS = ("apriori", "fpgrowth")
