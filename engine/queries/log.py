"""Reads the caller's log of past queries, holds it for storage, and turns it into sets of terms.

The package `tiering` learns from those sets which documents belong in Tier 1, the small index.
"""

import logging
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

from msgspec import Struct

from engine.documents.frames import frame_rows
from engine.documents.numbers import quoted
from engine.errors import UsageError
from engine.queries.parser import Parser
from engine.queries.tree import branches
from engine.settings import whole_number

if TYPE_CHECKING:
    from tiering import Log

Queries = Iterable[str] | Iterable[tuple[str, int]] | Mapping[str, int]

logger = logging.getLogger("tiersearch")


class QueryLog(Struct):
    """A query log as the index stores it, with each distinct text only once.

    Row i of the log says that `texts[sequence[i]]` was searched for `counts[i]` times. The rows are
    oldest first if `ordered`.
    """

    texts: list[str] = []
    sequence: list[int] = []
    counts: list[int] = []
    ordered: bool = True

    @classmethod
    def read(cls, queries: Queries | None) -> "QueryLog":
        """Validate and collect the caller's queries."""
        log = cls()
        positions: dict[str, int] = {}
        for text, count in counted(() if queries is None else queries):
            log.sequence.append(positions.setdefault(text, len(positions)))
            log.counts.append(count)
        log.texts = list(positions)
        # A table of counts is not in order of time, unless its reader says that it has times.
        table = isinstance(queries, Mapping) or max(log.counts, default=1) > 1
        log.ordered = not table or bool(getattr(queries, "timed", False))
        return log

    def totals(self) -> Counter[str]:
        """Return how often each text was searched for."""
        totals: Counter[str] = Counter()
        for position, count in zip(self.sequence, self.counts, strict=True):
            totals[self.texts[position]] += count
        return totals

    def analysed(self, parser: Parser, syntax: bool = True) -> tuple["Log", int]:
        """Return the log as sets of terms, and the number of searches skipped as too long.

        With `syntax`, operators such as OR and quotes are obeyed, as they are in `search`.
        """
        from tiering import Log

        queries = (_required_term_sets(parser, text, syntax) for text in self.texts)
        log = Log.of_branches(queries, self.sequence, self.counts, ordered=self.ordered)
        if skipped := sum(self.counts) - log.total:
            logger.warning("logged queries skipped for being too long: %s", f"{skipped:,}")
        return log, skipped


def counted(queries: Any) -> Iterator[tuple[str, int]]:
    """Yield (text, count) pairs from strings, pairs, a mapping or a data frame."""
    if isinstance(queries, str | bytes | os.PathLike):
        raise UsageError(
            f"queries must be an iterable of strings, not {type(queries).__name__}; "
            "put one query in a list, or read a file with corpora.read_queries"
        )
    if (rows := frame_rows(queries)) is not None:
        queries = _frame_pairs(rows)
    elif hasattr(queries, "to_dict") and getattr(queries, "dtype", None) == "int64":
        queries = queries.items()  # a Series of counts, as from value_counts()
    for item in queries.items() if isinstance(queries, Mapping) else queries:
        if isinstance(item, str):
            text, count = item, 1
        elif isinstance(item, tuple | list) and len(item) == 2 and isinstance(item[0], str):
            text, count = item
        else:
            raise UsageError(f"a logged query is text or a (text, count) pair, not {quoted(item)}")
        if type(count) is not int or not 0 <= count < 2**40:
            count = whole_number(f"the count of {text!r:.60}", count, 0, 2**40)
        if count:
            yield text.encode(errors="replace").decode(), count  # a plain `str` that can be stored


def _frame_pairs(rows: Iterator[dict[str, Any]]) -> Iterator[tuple[Any, Any]]:
    """Yield (text, count) from a table's only column, or its columns `query` and `count`."""
    for row in rows:
        row = {name.lower(): value for name, value in row.items()}
        if len(row) > 1 and "query" not in row:
            raise UsageError(
                "the table of queries has no column 'query'; pass it through corpora.read_queries"
            )
        text = row.get("query", next(iter(row.values())))
        if text is not None:
            yield text, row.get("count", 1)


def _required_term_sets(parser: Parser, text: str, syntax: bool) -> list[tuple[str, ...]]:
    """Return sets of terms such that every match of a query holds all the terms of one set.

    `red shirt` gives one set, and `shirt OR blouse` gives two. A query that is too long gives none.
    """
    if (words := parser.words(text)) is not None:
        return [tuple(words)]
    try:
        term_sets = set(branches(parser.parse(text, syntax)))
    except UsageError:
        return []
    # Drop a set that contains another, since the smaller set's documents include its own.
    # An empty set drops no other, so that their terms still tell whether the query matches.
    needed = (one for one in term_sets if not any(other and other < one for other in term_sets))
    return sorted(tuple(sorted(terms)) for terms in needed)
