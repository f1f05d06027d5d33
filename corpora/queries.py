"""Query logs from files, as a lazy stream of (text, count) pairs."""

import re
import unicodedata
from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import TYPE_CHECKING, Any

from corpora import columns
from corpora.cursor import Cursor, Record, excerpt
from corpora.formats.layout import is_number
from corpora.formats.options import Options
from corpora.sources import PathLike, Source, find_sources
from corpora.times import Timeline, is_clock

if TYPE_CHECKING:
    from pandas import DataFrame

MAX_COUNT = 10**12

_SAMPLE_RECORDS = 100
_TALLY = re.compile(r"\d+\s+\S")  # as `uniq -c` writes
_GROUPED = re.compile(r"[1-9]\d{0,2}([ ,.'’_])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]0+)?")


@dataclass(frozen=True)
class _Columns:
    query: str | None = None
    count: str | None = None
    time: str | None = None
    clock: str | None = None
    """The time of day, where `time` holds only the date."""


# A query, its count, its time as written (None if the file has no such column), and its place.
_Entry = tuple[str, int, Any, Cursor]


class Queries:
    """Pairs of text and count: oldest first if the log has times, else in the order of its files.

    `timed` says which, once an iteration has yielded its first pair.
    """

    def __init__(self, sources: list[Source], options: Options, wanted: _Columns) -> None:
        self._sources = sources
        self._options = options
        self._wanted = wanted
        self.timed = False

    def __iter__(self) -> Iterator[tuple[str, int]]:
        entries = chain.from_iterable(map(self._read, self._sources))
        first = next(entries, None)
        if first is None:
            return
        entries = chain([first], entries)
        self.timed = first[2] is not None
        if self.timed:
            yield from self._by_time(entries)
        else:
            for text, count, _, _ in entries:
                yield text, count

    def _by_time(self, entries: Iterator[_Entry]) -> Iterator[tuple[str, int]]:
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

    def _read(self, source: Source) -> Iterator[_Entry]:
        cursor = Cursor(source.name)
        records = source.read(self._options, cursor)
        head = [(cursor.line, record) for record in islice(records, _SAMPLE_RECORDS)]
        if head:
            chosen = _choose_columns([record for _, record in head], self._wanted, cursor)
            for record in chain(_replay(head, cursor), records):
                text = _parse_query(record.get(chosen.query or ""), cursor)
                count = _parse_count(record.get(chosen.count), cursor) if chosen.count else 1
                if text and count:
                    yield text, count, _time_of(record, chosen), cursor
                else:
                    cursor.tally(f"skipped a row with {'a count of 0' if text else 'no query'}")
        else:
            cursor.warn("there are no queries in it", 0)
        cursor.report()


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
) -> Queries:
    """Read a query log from files, folders, standard input ("-") or a DataFrame.

    Columns left out are recognised by their usual names. "none" as the count or time column
    turns that off.
    """
    options = Options.checked(format, encoding, delimiter, header)
    named = {columns.fold(name) for name in (query_column, count_column, time_column) if name}
    options = replace(options, names=options.names | (named - {"none"}), bare_list=True)
    wanted = _Columns(query_column, count_column, time_column)
    return Queries(find_sources(source, options, whole_files=False), options, wanted)


def _replay(head: list[tuple[int, Record]], cursor: Cursor) -> Iterator[Record]:
    resume = cursor.line
    for cursor.line, record in head:
        yield record
    cursor.line = resume


def _choose_columns(sample: list[Record], wanted: _Columns, cursor: Cursor) -> _Columns:
    names = list(dict.fromkeys(chain.from_iterable(sample)))
    listing = ", ".join(map(excerpt, names[:12])) + (", …" if len(names) > 12 else "")

    def choose(given: str | None, usual: tuple[str, ...], flag: str, *taken: Any) -> str | None:
        if given is None:
            return columns.find(usual, (name for name in names if name not in taken))
        found = given if given in names else columns.find([given], names)
        if found is None and given.lower() not in ("", "none"):
            cause = f"there is no column {excerpt(given)}"
            raise cursor.error(cause, f"pass {flag} with one of {listing}", 0)
        return found

    query = choose(wanted.query, columns.QUERY, "--query-column", wanted.count, wanted.time)
    count = choose(wanted.count, columns.COUNT, "--count-column", query, wanted.time)
    time = choose(wanted.time, columns.TIME, "--time-column", query, count)
    others = [name for name in names if name not in (count, time)]
    if query is None and len(others) == 1:
        query = others[0]
    elif query is None and others == ["column1", "column2"] and _are_counts(sample, "column2"):
        query, count = "column1", "column2" if wanted.count is None else count
        cursor.warn("took the first column for queries and the second for counts", 0)
    if query is None:
        cause = "no column has a usual name for queries"
        raise cursor.error(cause, f"pass --query-column with one of {listing}", 0)
    clock = columns.find(["time"], others) if time else None
    if clock and not any(is_clock(str(record.get(clock))) for record in sample):
        clock = None
    if not count and len(sample) > 1 and all(_TALLY.match(str(r.get(query))) for r in sample):
        cursor.warn("every query starts with a number; if it is a count, give it a column", 0)
    if len(names) > 1:
        roles = {"queries": query, "counts": count, "times": time, "times of day": clock}
        cursor.inform(", ".join(f"{role} from {excerpt(n)}" for role, n in roles.items() if n))
    return _Columns(query, count, time, clock)


def _are_counts(sample: list[Record], column: str) -> bool:
    cells = [str(record.get(column)) for record in sample]
    return all(is_number(cell) and not set(cell) & set(":/-") for cell in cells)


def _time_of(record: Record, chosen: _Columns) -> Any:
    if chosen.time is None:
        return None
    time = record.get(chosen.time)
    if time is None or time == "":
        return ""
    return f"{time} {record.get(chosen.clock) or ''}" if chosen.clock else time


def _parse_query(value: Any, cursor: Cursor) -> str:
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, dict | list):
        cause = f"the query is the nested value {excerpt(value)}"
        raise cursor.error(cause, "pass --query-column with a column of text")
    return "" if value is None else str(value)


def _parse_count(value: Any, cursor: Cursor) -> int:
    text = "" if value is None else str(value).strip()
    if text.isdecimal() and len(text) < 12:
        return int(text)
    if not text:
        cursor.tally("took an empty count for 1")
        return 1
    text = unicodedata.normalize("NFKC", text)
    if isinstance(value, str) and (grouped := _GROUPED.fullmatch(text)):
        if grouped[1] == ".":
            cursor.tally("took the point in a count for a separator of thousands")
        text = text.replace(grouped[1], "")
    try:
        count = float(text.replace(",", "."))
    except ValueError:
        count = -1.0
    if not (0 <= count <= MAX_COUNT and count.is_integer()):
        cause = f"the count {excerpt(value)} is not a whole number from 0 to {MAX_COUNT:,}"
        raise cursor.error(cause, "correct it, or pass --count-column with another column or none")
    return int(count)
