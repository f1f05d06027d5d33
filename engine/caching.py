"""Bounded caches of the work that prepares a search. No result is ever cached."""

from typing import TypeVar

CACHED_TERMS = 100_000
CACHED_QUERIES = 30_000

Key = TypeVar("Key")
Value = TypeVar("Value")


def remember(cache: dict[Key, Value], key: Key, value: Value, most: int) -> Value:
    """A full cache starts afresh, so a lookup needs no lock and no record of use."""
    if len(cache) >= most:
        cache.clear()
    cache[key] = value
    return value
