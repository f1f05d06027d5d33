"""Writes and reads a file of terms with a count for each.

The terms are sorted, and stored in compressed blocks that are unpacked only when needed.
"""

import zlib
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from operator import itemgetter

from msgspec import DecodeError, Raw, msgpack

from engine.caching import MB, Cache
from engine.errors import StorageError

_BLOCK_TERMS = 64
_CACHED_BYTES_PER_TERM = 90
"""An estimate of the memory that one term of an unpacked block takes."""

_unpack_file = msgpack.Decoder(tuple[list[str], list[Raw]]).decode
_unpack_bytes = msgpack.Decoder(bytes).decode
_unpack_block = msgpack.Decoder(dict[str, int]).decode


def pack_terms(counts: Iterable[tuple[str, int]]) -> bytes:
    """Encode terms and their counts as the file that `TermCounts` reads."""
    rows = sorted(counts, key=itemgetter(0))
    starts = range(0, len(rows), _BLOCK_TERMS)
    blocks = [zlib.compress(msgpack.encode(dict(rows[at : at + _BLOCK_TERMS]))) for at in starts]
    return msgpack.encode(([rows[at][0] for at in starts], blocks))


class TermCounts:
    """Reads the file that `pack_terms` wrote, and keeps the blocks that it has unpacked."""

    def __init__(self, data: bytes | memoryview) -> None:
        try:
            # `_firsts` has the first term of each block.
            self._firsts, self._blocks = _unpack_file(data)
        except DecodeError:
            raise _damaged() from None
        self._block_cache: Cache[int, dict[str, int]] = Cache(12 * MB)

    def count(self, term: str) -> int:
        """Return a term's count, or 0 if it is absent."""
        number = bisect_right(self._firsts, term) - 1
        return self._block(number).get(term, 0) if number >= 0 else 0

    def starting_with(self, start: str) -> Iterator[tuple[str, int]]:
        """Yield each term that begins with `start`, in order, with its count."""
        for number in range(max(bisect_right(self._firsts, start) - 1, 0), len(self._firsts)):
            if self._firsts[number][: len(start)] > start:
                return
            yield from (row for row in self._block(number).items() if row[0].startswith(start))

    def _block(self, number: int) -> dict[str, int]:
        """Return the counts in one block, unpacking it unless it is cached."""
        if block := self._block_cache.get(number):
            return block
        try:
            block = _unpack_block(zlib.decompress(_unpack_bytes(self._blocks[number])))
        except (DecodeError, zlib.error, IndexError):
            raise _damaged() from None
        return self._block_cache.keep(number, block, _CACHED_BYTES_PER_TERM * len(block))


def _damaged() -> StorageError:
    return StorageError("the copy's list of terms is damaged; connect again, which mends it")
