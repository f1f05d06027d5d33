"""Splits a query's matches into the groups that `prefer` puts one after another."""

from collections.abc import Iterator
from typing import Any

from engine.documents.fields import ID
from engine.queries.tree import OneOf
from engine.tiers.plan import AtLeast, Plan
from engine.tiers.planner import Planner, narrowed


def preference_groups(plan: Plan, prefer: dict[str, Any], planner: Planner) -> Iterator[Plan]:
    """Yield plans that share out the matches of `plan`, and leave their scores as they are.

    The pinned ids come first. Then come the matches that meet all the conditions, then those that
    meet all but one, and so on.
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
