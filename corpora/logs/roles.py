"""Decides from a log's first records which columns hold its queries, counts and times."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from corpora import columns
from corpora.cursor import Cursor, Record, excerpt, listing
from corpora.formats.cells import are_ids, is_figure
from corpora.formats.requests import has_time
from corpora.logs import counts
from corpora.logs.addresses import PARAMETERS, is_address, split
from engine.documents.date_parser import is_clock
from engine.documents.fields import fold_name

_LEADING_COUNT = re.compile(r"\d+(?:\s+|:)\S")  # as `uniq -c` writes, or a numbered list
_ENGINE_QUERY = re.compile(r'\{\s*["!]|\[\s*\{')
_QUERY_WORDS = {"query", "queries", "keyword", "keywords", "term", "terms", "phrase", "searches"}
_NOT_QUERY_WORDS = {"id", "type", "category", "source", "status", "time", "date", "language"}


@dataclass(frozen=True)
class Roles:
    """The names of the columns that hold a log's queries, counts and times."""

    query: str | None = None
    count: str | None = None
    time: str | None = None
    clock: str | None = None
    """The time of day, where `time` holds only the date."""
    addresses: bool = False
    """Whether `query` holds URLs or requests, with the search in a parameter."""


class _Sample:
    """A log's first records, by column. `cells` maps each dotted name to its non-blank texts."""

    def __init__(self, records: list[Record], cursor: Cursor) -> None:
        self.cells: dict[str, list[str]] = {}
        self._cursor = cursor
        for record in records:
            for name, value in _leaves(record):
                text = "" if value is None else str(value).strip()
                self.cells.setdefault(name, []).extend([text] if text.strip("-") else [])

    def others(self, *taken: str | None) -> list[str]:
        """Return the names of all the columns but those `taken`."""
        return [name for name in self.cells if name not in taken]

    def find_named(self, name: str | None, flag: str) -> str | None:
        """Return the column that the caller named with `flag`. None and "none" name no column."""
        if name is None or name in self.cells:
            return name
        found = columns.find([name, name.removeprefix("_source.")], self.cells)
        if found is None and name.lower() not in ("", "none"):
            raise self.error(f"there is no column {excerpt(name)}", flag)
        return found

    def error(self, cause: str, flag: str) -> Exception:
        """Return an error that lists the columns which `flag` could name."""
        return self._cursor.error(cause, f"pass {flag} with one of {listing(self.cells)}", 0)

    def are_numbers(self, name: str) -> bool:
        """Tell whether at least half of a column's cells are numbers, and not dates or times."""
        cells = self.cells[name]
        numbers = sum(is_figure(cell) and not re.search(r"\d[:/-]\d", cell) for cell in cells)
        return numbers >= len(cells) / 2 > 0

    def are_counts(self, name: str) -> bool:
        cells = self.cells[name]
        return sum(counts.whole_number(cell) is not None for cell in cells) >= len(cells) / 2 > 0

    def are_addresses(self, name: str) -> bool:
        return sum(map(is_address, self.cells[name])) > len(self.cells[name]) / 2

    def are_typed(self, name: str) -> bool:
        """Tell whether a column holds what people typed, and not URLs or an engine's queries."""
        cells = self.cells[name]
        made = sum(bool(_ENGINE_QUERY.match(cell)) for cell in cells) > len(cells) / 2
        return not made and not (self.are_addresses(name) and any("=" in cell for cell in cells))


def choose_roles(records: list[Record], wanted: Roles, cursor: Cursor, *, as_typed: bool) -> Roles:
    """Return the role of each column, and log the choices that were made.

    `wanted` has the columns that the caller named. `as_typed` forbids reading queries as URLs.
    """
    sample = _Sample(records, cursor)
    query = sample.find_named(wanted.query, "--query-column")
    count = sample.find_named(wanted.count, "--count-column")
    time = sample.find_named(wanted.time, "--time-column")
    query = query or _find_queries(sample, sample.others(count, time), wanted.addresses)
    if wanted.count is None:
        count = columns.find(columns.COUNT, sample.others(query, time))
    if wanted.time is None:
        time = columns.find(columns.TIME, sample.others(query, count))
    others = sample.others(count, time)
    counting = counts.count_column(others) or any(map(counts.may_count_results, others))
    if query is None and len(others) == 1 and not counting:
        query = others[0]
    elif query is None and others == ["column1", "column2"]:
        query, guessed = _guess_two_columns(sample, cursor)
        count = guessed if wanted.count is None else count
    if query is None:
        raise sample.error("no column has a usual name for queries", "--query-column")
    cells = sample.cells[query]
    addresses = wanted.addresses or (not as_typed and _holds_requests(sample, query))
    if not addresses and not as_typed and not sample.are_typed(query):
        cursor.warn("the queries look like a search engine's own, not what people typed", 0)

    clock = columns.find(["time"], others) if time else None
    if clock and not any(map(is_clock, sample.cells[clock])):
        clock = None
    numbers = [name for name in sample.others(query, count, time) if sample.are_numbers(name)]
    if count is None and wanted.count is None:
        count = counts.count_column([n for n in numbers if sample.are_counts(n)])
    if not count and len(cells) > 1 and all(map(_LEADING_COUNT.match, cells)):
        cursor.warn("every query starts with a number; if it is a count, give it a column", 0)
    if not addresses and not as_typed and sum(map(has_time, cells)) > len(cells) / 2:
        remedy = "if these are a program's lines, cut the queries out of them first"
        cursor.warn(f"most queries hold a date and a time, as in {excerpt(cells[0])}; {remedy}", 0)
    if len(sample.cells) > 1:
        roles = {"queries": query, "counts": count, "times": time, "times of day": clock}
        cursor.inform(", ".join(f"{role} from {excerpt(n)}" for role, n in roles.items() if n))
    if passed := listing(name for name in numbers if name != count):
        if count or wanted.count is not None:
            cursor.inform(f"passed over the numbers in {passed}; --count-column chooses the counts")
        else:
            passed += ", which may count results" * any(map(counts.may_count_results, numbers))
            remedy = "if they count searches, pass --count-column"
            cursor.warn(f"each row counts once, despite the numbers in {passed}; {remedy}", 0)
    return Roles(query, count, time, clock, addresses)


def _leaves(record: Record, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each value of a nested record, with its dotted name."""
    for name, value in record.items():
        if isinstance(value, dict) and value and len(prefix + name) <= columns.LONGEST_PARENT:
            yield from _leaves(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def _find_queries(sample: _Sample, names: list[str], addresses: bool) -> str | None:
    """Return the likeliest column of queries among `names`, or else one of requests.

    With `addresses`, the caller has said that the searches are in URLs.
    """
    names = [name for name in names if not re.search("referr?er", name, re.IGNORECASE)]
    typed = [] if addresses else [name for name in names if sample.are_typed(name)]
    # Deep in an engine's query, as in query.match.name.query, a usual name means little.
    last_parts = {fold_name(n.partition(".")[2]): n for n in typed[::-1] if n.count(".") == 1}
    for usual in columns.QUERY:
        found = columns.find([usual], typed) or last_parts.get(usual)
        # A column of parameters, such as query_string, may be blank in all the first requests.
        if found and (sample.cells[found] or not any(map(sample.are_addresses, names))):
            return found
    for name in typed:
        words = set(columns.words(name.rpartition(".")[2]))
        textual = sample.cells[name] and not sample.are_numbers(name)
        if textual and words & _QUERY_WORDS and not words & _NOT_QUERY_WORDS:
            return name

    def rank(name: str) -> tuple[bool, bool, bool]:
        found = {key for cell in sample.cells[name] for key in split(cell)[1]}
        usual = fold_name(name.rpartition(".")[2]) in columns.ADDRESS
        return not found.isdisjoint(PARAMETERS), bool(found), usual

    requests = [name for name in names if sample.are_addresses(name)]
    return max(requests, key=rank, default=None) or columns.find(columns.QUERY, names)


def _holds_requests(sample: _Sample, name: str) -> bool:
    """Tell whether a column holds requests to take searches from, and not URLs searched for."""
    if not sample.cells[name]:
        return fold_name(name) == "querystring"
    plain = fold_name(name) in columns.QUERY
    return sample.are_addresses(name) and not (plain and sample.are_typed(name))


def _guess_two_columns(sample: _Sample, cursor: Cursor) -> tuple[str | None, str | None]:
    """Return the columns of queries and of counts in a table of two columns and no header."""
    if sample.are_numbers("column2"):
        cursor.warn("took the first column for queries and the second for counts", 0)
        return "column1", "column2"
    first = sample.cells["column1"]
    if len(sample.cells["column2"]) <= len(first) / 2:
        return None, None
    if sample.are_counts("column1"):
        numbers = [counts.whole_number(cell) or 0 for cell in first]
        # Counts repeat, or fall steeply from the top; ids may fall too, but by small steps.
        falling = all(a >= b for a, b in pairwise(numbers)) and numbers[0] >= 2 * numbers[-1]
        if falling or len(set(first)) < len(first):
            remedy = "if they are ids, pass --count-column none"
            cursor.warn(f"took the first column for counts and the second for queries; {remedy}", 0)
            return "column2", "column1"
    if are_ids(first):
        cursor.warn("took the first column for ids and the second for queries", 0)
        return "column2", None
    return None, None
