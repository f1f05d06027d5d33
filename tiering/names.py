"""The names of the choices on offer, default first. Importing them loads no algorithm."""

SOLVERS = ("incremental", "greedy", "lazy", "opt-pes", "isk1", "isk2", "agnostic")
MINERS = ("apriori", "fpgrowth")
