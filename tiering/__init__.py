"""Chooses the documents of Tier 1, a small index that can answer most queries by itself.

The method is that of Yun et al. (2020), which this package calls "the paper". It mines clauses from
a query log, selects some within a size budget, and measures the share of queries covered.

A *clause* is a set of terms. Tier 1 is the documents that hold a chosen clause, and a query that
holds one is *covered*, since all its matches lie in Tier 1. Start from `learn`.

Names load on first use, because routing a query needs the classifier and none of the numerics.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tiering.classifier import Classifier, Clause
    from tiering.coverage import Coverage, evaluate
    from tiering.experiments.methods import compare_methods
    from tiering.experiments.solvers import compare_solvers
    from tiering.heuristics import Heuristics, Trial
    from tiering.learning import CurvePoint, Tiering, learn
    from tiering.log import Log
    from tiering.names import MINERS, SOLVERS
    from tiering.postings import Partitioned, Postings
    from tiering.residue import Residue, residue_terms

__all__ = [
    "MINERS",
    "SOLVERS",
    "Classifier",
    "Clause",
    "Coverage",
    "CurvePoint",
    "Heuristics",
    "Log",
    "Partitioned",
    "Postings",
    "Residue",
    "Tiering",
    "Trial",
    "compare_methods",
    "compare_solvers",
    "evaluate",
    "learn",
    "residue_terms",
]

# The modules that define those names. A name is sought in this order, so the light ones are first.
_MODULES = (
    "names", "classifier", "heuristics", "postings", "log", "coverage", "residue", "learning",
    "experiments.methods", "experiments.solvers",
)  # fmt: skip


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    modules = (import_module(f"{__name__}.{module}") for module in _MODULES)
    return next(getattr(module, name) for module in modules if hasattr(module, name))
