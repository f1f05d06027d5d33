"""Lists the free clauses that `export` writes out, for use by a router that has no residue.

A *clause* is a set of terms such that every document with all of them is in Tier 1, the small
index. A *free* one is a clause that the build did not choose. Our own router proves those as
queries come, from the *residue*: a record of the documents outside Tier 1 that hold certain terms.
"""

from itertools import combinations

from engine.queries.log import QueryLog
from engine.queries.parser import Parser
from engine.routing.router import Router
from engine.storage.generation import LOG, Generation
from tiering.classifier import Clause


def free_clauses(generation: Generation, router: Router) -> list[Clause]:
    """Return the free clauses, of two or more terms, that the residue proves for logged queries.

    An index without a residue has at most a stored list, which is returned as it is.
    """
    if generation.manifest.summary.residue is None:
        return router.free_clauses()
    queries = generation.load(LOG, QueryLog)
    manifest = generation.manifest
    log, _ = queries.analysed(Parser(manifest.contents.fields), manifest.settings.syntax)
    found = set()
    for terms in log.spell(log.queries):
        clause = router.clause_in(terms)
        if clause and len(clause) > 1 and not router.is_chosen(clause):
            found.add(_minimal(router, clause))
    return sorted(found, key=lambda clause: (len(clause), clause))


def _minimal(router: Router, clause: Clause) -> Clause:
    """Drop terms from a clause for as long as the rest, of two or more, still route."""
    shorter = map(router.clause_in, combinations(clause, len(clause) - 1))
    proved = next(filter(None, shorter), None) if len(clause) > 2 else None
    return _minimal(router, proved) if proved else clause
