"""Caches for the work that prepares a search, bounded by the memory that they hold.

No search result is ever cached. A cache that is full drops its oldest entries, so a lookup is a
plain `dict` lookup, which needs no lock and no record of use.
"""

from collections.abc import Callable
from itertools import islice
from typing import TypeVar

MB = 2**20

_ENTRY_BYTES = 220
"""What every entry costs: its slots in a table with gaps, and the headers of a key and a value."""
_BATCHES = 8
"""A full cache drops one batch of entries. Freeing them all at once would stall a search."""

Key = TypeVar("Key")
Value = TypeVar("Value")


class Cache(dict[Key, Value]):
    """A dict that holds about `capacity` bytes at most. Add entries with `keep`."""

    __slots__ = ("_batch_bytes", "_batches", "_room")

    def __init__(self, capacity: int) -> None:
        self._batch_bytes = self._room = capacity // _BATCHES  # the room is the newest batch's
        self._batches: list[int] = []  # the number of entries in each full batch, oldest first

    def keep(self, key: Key, value: Value, size: int = 0) -> Value:
        """Store `value` under `key`, and return it.

        `size` estimates the bytes of the key and the value, beyond the headers of two small
        objects. An entry that would take over an eighth of the cache is not stored.
        """
        if (room := self._room - size - _ENTRY_BYTES) < 0:
            if (room := self._batch_bytes - size - _ENTRY_BYTES) < 0:
                return value
            self._start_batch()
        self._room, self[key] = room, value
        return value

    def _start_batch(self) -> None:
        """Close the newest batch of entries and, if the cache is full, drop the oldest batch.

        Threads that meet here can miscount a batch, which the next one's count makes up for.
        """
        batches = [*self._batches, max(0, len(self) - sum(self._batches))]
        if len(batches) == _BATCHES:
            for key in list(islice(self, batches.pop(0))):
                self.pop(key, None)
        self._batches = batches


class Memo(Cache[Key, Value]):
    """A cache that fills itself: `memo[key]` is `compute(key)`, worked out on first use.

    `size_of(key, value)` gives each entry's size, as `Cache.keep` defines it.
    """

    __slots__ = ("_compute", "_size_of")

    def __init__(
        self, compute: Callable[[Key], Value], capacity: int, size_of: Callable[[Key, Value], int]
    ) -> None:
        super().__init__(capacity)
        self._compute, self._size_of = compute, size_of

    def __missing__(self, key: Key) -> Value:
        value = self._compute(key)
        return self.keep(key, value, self._size_of(key, value))
