"""Reads the caller's query log, holds it for storage, and analyses it for clause selection."""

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
    """A log as the index stores it: the distinct `texts`, and each row's position and count."""

    texts: list[str] = []
    sequence: list[int] = []
    """Positions in `texts`, oldest first if `ordered`."""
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
        # The rows of a table of counts are in no order of time, unless they carry one.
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
        """Return the term sets to learn from, and the number of queries that pass a limit."""
        from tiering import Log

        queries = (_branches(parser, text, syntax) for text in self.texts)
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
    for row in rows:
        row = {name.lower(): value for name, value in row.items()}
        if len(row) > 1 and "query" not in row:
            raise UsageError(
                "the table of queries has no column 'query'; pass it through corpora.read_queries"
            )
        text = row.get("query", next(iter(row.values())))
        if text is not None:
            yield text, row.get("count", 1)


def _branches(parser: Parser, text: str, syntax: bool) -> list[tuple[str, ...]]:
    """Return the sets of terms that the router must each prove; none if the query is too long."""
    if (words := parser.words(text)) is not None:
        return [tuple(words)]
    try:
        options = set(branches(parser.parse(text, syntax)))
    except UsageError:
        return []
    # A proof for some terms holds for more. A branch with none has no proof, but hides no match.
    needed = (one for one in options if not any(other and other < one for other in options))
    return sorted(tuple(sorted(terms)) for terms in needed)
