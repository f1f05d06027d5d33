"""Splits a query's matches into the groups that `prefer` puts one after another.

`prefer` is an option of a search. It maps fields to conditions as `filters` does, but only reorders
the matches. The ids that it lists under the id field's name are *pinned*. A *plan* is a query that
is ready to run, with its terms' weights.
"""

from collections.abc import Iterator
from typing import Any

from engine.documents.fields import ID
from engine.queries.tree import OneOf
from engine.tiers.plan import AtLeast, Plan
from engine.tiers.planner import Planner, narrowed


def preference_groups(plan: Plan, prefer: dict[str, Any], planner: Planner) -> Iterator[Plan]:
    """Yield a plan for each group of the matches of `plan`, most preferred first.

    The pinned ids come first. Then come the matches that meet all the conditions, then those that
    meet all but one, and so on. Each match is in one group, and keeps its score.
    """
    others = dict(prefer)
    pinned: tuple[Plan, ...] = ()
    if ids := others.pop(planner.fields.id or ID, None):
        pinned = (OneOf(ID, tuple(ids)),)
        yield narrowed(plan, pinned)
    conditions = planner.conditions(others)
    better: tuple[Plan, ...] = ()
    for count in range(len(conditions), -1, -1):
        enough = (AtLeast(conditions, count),) if count else ()
        yield narrowed(plan, enough, pinned + better)
        better = enough
