"""The mathematics of tiering (Yun et al., 2020): mine clauses, select them, measure coverage.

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

_MODULES = {
    "MINERS": "names",
    "SOLVERS": "names",
    "Classifier": "classifier",
    "Clause": "classifier",
    "Coverage": "coverage",
    "CurvePoint": "learning",
    "Heuristics": "heuristics",
    "Log": "log",
    "Partitioned": "postings",
    "Postings": "postings",
    "Residue": "residue",
    "Tiering": "learning",
    "Trial": "heuristics",
    "compare_methods": "experiments.methods",
    "compare_solvers": "experiments.solvers",
    "evaluate": "coverage",
    "learn": "learning",
    "residue_terms": "residue",
}


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
