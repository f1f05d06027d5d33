"""`read_queries`, which streams a query log from files as (text, count) pairs."""

import re
from array import array
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import TYPE_CHECKING, Any, TypeVar

from corpora import columns
from corpora.cursor import Cursor, InputError, Record, excerpt, listing
from corpora.formats.detection import format_by_name
from corpora.formats.options import Options
from corpora.formats.requests import NO_SEARCH
from corpora.logs import addresses
from corpora.logs.counts import parse_count, whole_number
from corpora.logs.roles import Roles, choose_roles
from corpora.logs.times import Timeline
from corpora.sources import PathLike, Source, find_sources
from engine.documents.fields import fold_name
from engine.documents.paths import value_at

if TYPE_CHECKING:
    from pandas import DataFrame

_SAMPLE_RECORDS = 100
_SAMPLE_SEARCHES = 1000
# What reports print where they have no query. Nobody types these.
_PLACEHOLDER = re.compile(
    r"[(\[<](?:not set|not provided|not defined|other|others|none|null|empty|blank|unknown"
    r"|no value|nicht festgelegt|non défini)[)\]>]|\\N|#N/A|(?-i:Keyword) not defined",
    re.IGNORECASE,
)
_PLACEHOLDER_STARTS = frozenset(["", *"-([<\\#K"])

_Item = TypeVar("_Item")
# A query, its count, its time as written (None if the file has no such column), and its place.
_Entry = tuple[str, int, Any, Cursor]


class Queries:
    """An iterable of (text, count) pairs: oldest first if the log has times, else in file order.

    `timed` tells whether it has times, once an iteration has yielded its first pair.

    `wanted` has the columns that the caller named, and `parameters` the URL parameters that the
    caller said hold the searches.
    """

    def __init__(
        self, sources: list[Source], options: Options, wanted: Roles, parameters: list[str]
    ) -> None:
        self._sources = sources
        self._options = options
        self._wanted = wanted
        self._parameters = parameters
        self._no_searches_error: InputError | None = None
        self.timed = False

    def __iter__(self) -> Iterator[tuple[str, int]]:
        tables = chain.from_iterable(source.open(self._options) for source in self._sources)
        entries = chain.from_iterable(self._read(records, cursor) for cursor, records in tables)
        first = next(entries, None)
        if first is None:
            # One day's requests may hold no search, but a whole log without any was misread.
            if self._no_searches_error:
                raise self._no_searches_error
            return
        entries = chain([first], entries)
        self.timed = first[2] is not None
        if self.timed:
            yield from self._by_time(entries)
        else:
            for text, count, _, _ in entries:
                yield text, count

    def _by_time(self, entries: Iterator[_Entry]) -> Iterator[tuple[str, int]]:
        """Yield the entries oldest first, or in the order read if some file has no times."""
        # Each distinct text is held once, so a row costs three machine words.
        distinct: dict[str, str] = {}
        texts: list[str] = []
        counts = array("q")
        timeline = Timeline()
        for text, count, time, cursor in entries:
            texts.append(distinct.setdefault(text, text))
            counts.append(count)
            if self.timed and time is None:
                cursor.warn("this file has no time column, so the whole log keeps its order", 0)
                self.timed = False
            if self.timed:
                timeline.add(time, cursor)
        del distinct
        for row in timeline.order() if self.timed else range(len(texts)):
            yield texts[row], counts[row]

    def _read(self, records: Iterator[Record], cursor: Cursor) -> Iterator[_Entry]:
        """Yield the entries of one table, whose first records show what its columns hold."""
        head = [(cursor.line, record) for record in islice(records, _SAMPLE_RECORDS)]
        is_object = len(head) == 1 and format_by_name(cursor.name) in (None, "json", "jsonl")
        if is_object and not self._wanted.query and (counts := _counts_in(head[0][1])):
            cursor.line = 0
            rows = ({"query": text, "count": count} for text, count in counts.items())
            yield from self._entries(rows, Roles("query", "count"), cursor)
        elif head:
            sample, as_typed = [record for _, record in head], self._options.format == "text"
            roles = choose_roles(sample, self._wanted, cursor, as_typed=as_typed)
            records = chain(_replay(head, cursor), records)
            yield from self._entries(records, roles, cursor)
        else:
            cursor.warn("there are no queries in it", 0)
        cursor.report()

    def _entries(self, records: Iterator[Record], roles: Roles, cursor: Cursor) -> Iterator[_Entry]:
        """Yield an entry for each record that has a query and a count above 0."""
        column, counts, times = roles.query or "", roles.count, roles.time
        if roles.addresses:
            records = self._searches(records, column, cursor)
        for record in records:
            text = record.get(column)
            text = text.strip() if type(text) is str else _parse_query(record, column, cursor)
            if text[:1] in _PLACEHOLDER_STARTS and not _is_query(text, record, cursor):
                continue
            if count := parse_count(value_at(record, counts), cursor) if counts else 1:
                yield text, count, times and _time_of(record, times, roles.clock), cursor
            else:
                cursor.tally("skipped a row with a count of 0")

    def _searches(self, records: Iterator[Record], column: str, cursor: Cursor) -> Iterator[Record]:
        """Yield the records whose URL in `column` holds a search, with that search in its place.

        Unless the caller named the URL parameter, the first searches decide which one it is.
        """
        seen: Counter[str] = Counter()

        def candidates() -> Iterator[tuple[str, dict[str, str], Record]]:
            for record in records:
                address = _parse_query(record, column, cursor)
                path, parameters = addresses.split(address, self._options.encoding)
                if addresses.search_in(parameters, self._parameters or addresses.PARAMETERS):
                    yield path, parameters, record
                else:
                    cursor.tally(*NO_SEARCH)
                    seen.update(parameters.keys() if len(seen) < _SAMPLE_SEARCHES else ())

        requests = candidates()
        head = [(cursor.line, request) for request in islice(requests, _SAMPLE_SEARCHES)]
        if not head:
            self._no_searches_error = _no_searches(self._parameters, seen, cursor)
            return
        names = (
            self._parameters
            or addresses.likeliest_parameters(request[1] for _, request in head)[:1]
        )
        paths = Counter(path for _, (path, found, _) in head if addresses.search_in(found, names))
        where = listing(path for path, _ in paths.most_common() if path)
        cursor.inform(f"searches are the parameter {listing(names)}{where and f' of {where}'}")
        for _, parameters, record in chain(_replay(head, cursor), requests):
            if text := addresses.search_in(parameters, names):
                yield record | {column: text}
            else:
                cursor.tally(*NO_SEARCH)
                other = addresses.likeliest_parameters([parameters])[0]
                cursor.tally(f"passed over the parameter {other!r}; --query-param takes several")


def read_queries(
    source: "PathLike | Iterable[PathLike] | DataFrame",
    *,
    query_column: str | None = None,
    count_column: str | None = None,
    time_column: str | None = None,
    format: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    header: bool | None = None,
    table: str | None = None,
    query_param: str | None = None,
) -> Queries:
    """Return the query log in files, as an iterable that `build`, `retier` and `replay` take.

    Columns that are left out are recognised by their usual names.

    Args:
        source: A file, a folder, "-" for standard input, several of those, or a DataFrame.
        query_column: The column that holds the queries, or the URLs that hold them.
        count_column: The column that says how often each was typed, or "none".
        time_column: The column that puts the log in order, or "none".
        format: As for `read_documents`, or "requests" for a web server's log.
        encoding, delimiter, header, table: As for `read_documents`.
        query_param: The parameter of a URL that holds the search, or several separated by commas.
    """
    options = Options(format, encoding, delimiter, header, table).checked()
    named = {fold_name(name) for name in (query_column, count_column, time_column) if name}
    options = replace(options, names=options.names | (named - {"none"}), is_log=True)
    parameters = list(filter(None, map(fold_name, (query_param or "").split(","))))
    wanted = Roles(query_column, count_column, time_column, addresses=bool(parameters))
    return Queries(find_sources(source, options), options, wanted, parameters)


def _counts_in(record: Record) -> Record | None:
    """Return the mapping of query to count, if that is what a file's only record is or wraps."""
    if len(record) == 1 and isinstance(inner := next(iter(record.values())), dict):
        record = inner
    if len(record) < 5 and columns.find((*columns.QUERY, "column1"), record):
        return None  # a row whose query is a number, as in {"query": 2048, "count": 3}
    are_counts = all(each is None or whole_number(each) is not None for each in record.values())
    return record if are_counts else None


def _replay(head: list[tuple[int, _Item]], cursor: Cursor) -> Iterator[_Item]:
    """Yield items that were read ahead, with the cursor set back to the line of each."""
    resume = cursor.line
    for cursor.line, item in head:
        yield item
    cursor.line = resume


def _is_query(text: str, record: Record, cursor: Cursor) -> bool:
    """Tell whether a text is a real query, and tally it if it is blank or a placeholder."""
    if not text or (text in ("-", "--") and len(record) > 1):
        cursor.tally("skipped a row with no query")
    elif _PLACEHOLDER.fullmatch(text):
        cursor.tally(f"skipped the placeholder {excerpt(text.lower())}")
    else:
        return True
    return False


def _no_searches(wanted: list[str], seen: Counter[str], cursor: Cursor) -> InputError:
    """Return the error for a log of requests in which no search was found."""
    cause = f"no request has the parameter {listing(wanted)}"
    if not wanted:
        cause = "no request has a parameter with a usual name for searches"
    if not seen:
        return cursor.error(cause, "give a log that keeps the part of each URL after the ?", 0)
    names = listing(name for name, _ in seen.most_common())
    return cursor.error(cause, f"pass --query-param with one of {names}", 0)


def _time_of(record: Record, column: str, clock: str | None) -> Any:
    """Return a record's time as written, joined with its time of day. It is "" if blank."""
    time = record.get(column) or value_at(record, column)
    if time is None or time == "":
        return ""
    return f"{time} {record.get(clock) or ''}" if clock else time


def _parse_query(record: Record, column: str, cursor: Cursor) -> str:
    """Return the value in `column` as text. Raise `InputError` if it is nested."""
    value = value_at(record, column)
    if isinstance(value, dict | list):
        cause = f"the query is the nested value {excerpt(value)}"
        raise cursor.error(cause, "pass --query-column with a column of text")
    return "" if value is None else str(value).strip()
