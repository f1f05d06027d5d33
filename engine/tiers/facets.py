"""Computes a search's facets: counts of each keyword, and the range of each number or date.

A *full match* satisfies the whole query, and a *near match* holds only some of its words. A *plan*
is a query that is ready to run, with its terms' weights.
"""

from collections import Counter
from typing import Any

from engine import limits
from engine.documents.dates import iso_text
from engine.queries.filters import require_column, unfiltered
from engine.queries.request import Request
from engine.queries.tree import And
from engine.tiers.near_query import NearQuery
from engine.tiers.planner import Planner
from engine.tiers.segments import facet_column
from engine.tiers.shard import Shard, too_many_values
from engine.tiers.shards import Shards

Facets = dict[str, dict[str, int]]
Ranges = dict[str, tuple[Any, Any]]


def count_facets(
    shards: Shards, planner: Planner, request: Request, near: NearQuery | None
) -> tuple[Facets, Ranges]:
    """Return the keyword counts and the ranges that a request asks for, each by field.

    A value's count is the `total` that filtering by it would give. So full matches are counted if
    there are any. Otherwise near matches are, up to the most that a search returns. `near` is the
    query for those, and is given only if the request has no full match.
    """
    fields, whole = planner.fields, planner.whole_query(request)
    # Columns that count the same documents share a pass. True marks a column of keywords.
    passes: dict[And, dict[str, bool]] = {}
    sources = {}  # the column that each facet reads
    for name in request.facets:
        keywords = fields.keyword_column(name)
        column = keywords or require_column(name, fields, "count")
        query = unfiltered(whole, column) if request.multiselect else whole
        sources[name] = facet_column(column) if keywords else column
        passes.setdefault(query, {})[sources[name]] = bool(keywords)
    found: dict[str, Any] = {}
    for query, columns in passes.items():
        plan, is_near = planner.plan(query), False
        if near and (query == whole or not shards.count(plan)):  # `whole` is known to have none
            plan, is_near = near.plan(query), True
        summaries = shards.ask(Shard.summarise, plan, columns)
        for column, has_keywords in columns.items():
            own = [each[column] for each in summaries]
            found[column] = _counts(own, is_near) if has_keywords else own
    facets, ranges = {}, {}
    for name, column in sources.items():
        if isinstance(found[column], dict):
            facets[name] = found[column]
        else:
            ends = [end for each in found[column] for end in each]
            shown = iso_text if fields.date_column(name) else float
            ranges[name] = (shown(min(ends)), shown(max(ends))) if ends else (None, None)
    return facets, ranges


def _counts(shards: list[dict[str, int]], is_capped: bool) -> dict[str, int]:
    """Add up the shards' counts of one column's values, and put the commonest first.

    With `is_capped`, no count exceeds the most near matches that a search returns.
    """
    counts = shards[0]
    if len(shards) > 1:
        added = sum(map(Counter, shards), Counter[str]())
        counts = dict(sorted(added.items(), key=lambda item: (-item[1], item[0])))
    if len(counts) > limits.FACET_VALUES:
        raise too_many_values()
    if is_capped:
        return {value: min(count, limits.NEAR_MATCHES) for value, count in counts.items()}
    return counts
