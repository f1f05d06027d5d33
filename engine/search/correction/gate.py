"""Decides from term counts alone whether a query may be misspelt.

Correcting it takes Tier 2, the index of all documents. This test lets most queries avoid that.
"""

import re
from itertools import pairwise

from engine.analysis.versions import fold
from engine.queries.request import Request
from engine.tiers.lexicon import live_count
from engine.tiers.planner import Planner

RARE = 30
"""A word that more documents hold is taken to be spelt as it was meant."""
_is_number_or_code = re.compile(r"[0-9]+|(?=.*[0-9]).{2,3}").fullmatch
"""A number, or a code as short as `bf3`, is never changed."""


def should_try_correction(planner: Planner, request: Request, full_matches: int) -> bool:
    """Return False if the request does not ask for correction, or its text is sure to stay.

    A text stays if it has a match, or if none of its words is rare and no two make one word.
    `full_matches` may be counted with the request's filters. Only term counts are read.
    """
    if full_matches or not (request.correct or request.relax):
        return False
    lexicon, stem = planner.lexicon, planner.fields.analyzer.stem
    for node in planner.prepare(request).query.required:
        if type(node) is not str or (lexicon[node].count <= RARE and not _is_number_or_code(node)):
            return True
    pairs = pairwise(fold(request.query).split())
    return any(live_count(lexicon.tier2, stem(first + second), []) for first, second in pairs)
