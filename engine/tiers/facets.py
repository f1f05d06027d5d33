"""Counts the values of keyword fields among a query's matches, and spans those of other fields."""

from collections import Counter
from operator import itemgetter
from typing import Any

from engine import limits
from engine.documents.dates import iso_text
from engine.queries.filters import require_column, unfiltered
from engine.queries.request import Request
from engine.queries.tree import NOTHING, And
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
    """Return the facets and ranges that a request asks for.

    A value's count is the `total` that filtering by it would give. So full matches are counted if
    there are any. Otherwise `near` ones are, up to the most that a search returns.
    """
    fields, whole = planner.fields, planner.whole_query(request)
    columns = {name: require_column(name, fields, "count") for name in request.facets}
    keywords = {columns[name] for name in columns if fields.keyword_column(name)}
    passes: dict[And, list[str]] = {}  # fields that count the same documents share a pass
    for column in dict.fromkeys(columns.values()):
        query = unfiltered(whole, column) if request.multiselect else whole
        passes.setdefault(query, []).append(column)
    found: dict[str, list[Any]] = {column: [] for column in columns.values()}
    of_near_matches = set()
    for query, own in passes.items():
        plan = planner.plan(query)
        if near and not shards.count(plan):
            plan = near.plan(query)
            of_near_matches.update(own)
        asked = {facet_column(c) if c in keywords else c: c in keywords for c in own}
        for summaries in () if plan is NOTHING else shards.ask(Shard.summarise, plan, asked):
            for column, summary in zip(own, summaries, strict=True):
                found[column].append(summary)
    facets: Facets = {}
    ranges: Ranges = {}
    for name, column in columns.items():
        if column in keywords:
            facets[name] = _merged(found[column], column in of_near_matches)
        elif ends := [end for each in found[column] for end in each]:
            shown = iso_text if fields.date_column(name) else float
            ranges[name] = shown(min(ends)), shown(max(ends))
        else:
            ranges[name] = None, None
    return facets, ranges


def _merged(shards: list[dict[str, int]], is_capped: bool) -> dict[str, int]:
    """Add up the shards' counts, and put the commonest value first."""
    counts = shards[0] if len(shards) == 1 else sum(map(Counter, shards), Counter[str]())
    if len(counts) > limits.FACET_VALUES:
        raise too_many_values()
    ranked = sorted(sorted(counts.items()), key=itemgetter(1), reverse=True)
    if is_capped:
        return {value: min(count, limits.NEAR_MATCHES) for value, count in ranked}
    return dict(ranked)
