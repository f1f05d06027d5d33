"""The names of the choices on offer, default first. Importing them loads no algorithm."""

SOLVERS = ("incremental", "greedy", "lazy", "opt-pes", "isk1", "isk2", "agnostic")
SAME_PICKS = SOLVERS[:4]
"""The solvers that follow the greedy rule exactly."""
MINERS = ("apriori", "fpgrowth")
