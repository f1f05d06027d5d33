"""Handles rows that share an id: merges them, or warns when they look as if they should be."""

import json
from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import chain, groupby
from operator import itemgetter
from typing import Any

from corpora import columns
from corpora.cursor import MAX_RECORD_SIZE, Cursor, InputError, Record, excerpt, listing
from corpora.formats.envelopes import field_name
from corpora.formats.reading import Table
from engine.documents.fields import ID_NAMES, TITLE_NAMES, int_if_whole
from engine.documents.paths import value_at
from engine.documents.store import decode, encode

# Watching forgets its ids after so many, so that reading needs no more memory for more documents.
_REMEMBERED_IDS = 2**18
_BLANKS: tuple[Any, ...] = (None, "", [], {})
_HINT = "to join such rows as variants, pass --repeats merge"


def checked_for_blank_repeats(tables: Iterable[Table], id_field: str | None) -> Iterator[Table]:
    """Pass records on, and warn of any that would replace a much fuller one with its id."""
    filled_by_id: dict[str, int] = {}

    def watch(records: Iterator[Record], cursor: Cursor) -> Iterator[Record]:
        first = next(records, None)
        if first is None:
            return
        records = chain([first], records)
        field = _id_field(first, id_field or cursor.id_field)
        if field is None or value_at(first, field) is None:
            yield from records
            return
        for record in records:
            key = record.get(field)
            if type(key) is not str:
                key = str(value_at(record, field))
            values = record.values()
            filled = len(values) if all(values) else len([*filter(None, values)])
            before = filled_by_id.setdefault(key, filled)
            if filled < before and _is_mostly_blank(record, before):
                cursor.tally(
                    f"a mostly blank row replaces a fuller one with its id; {_HINT}",
                    f"{{}} mostly blank rows replace fuller ones with their ids; {_HINT}",
                )
            if len(filled_by_id) > _REMEMBERED_IDS:
                filled_by_id.clear()
                filled_by_id[key] = filled
            yield record

    return ((cursor, watch(records, cursor)) for cursor, records in tables)


def merged(tables: Iterable[Table], id_field: str | None) -> Iterator[Table]:
    """Yield one document for each id, in the order and at the place of its first row.

    The rows of an id may lie anywhere, so all of them wait in a temporary database on disk.
    """
    import sqlite3

    with closing(sqlite3.connect("", check_same_thread=False)) as database:
        try:
            database.execute("CREATE TABLE rows (id, name, unit, line, marked_id, record)")
            for cursor, records in tables:
                rows = _database_rows(records, id_field, cursor)
                database.executemany("INSERT INTO rows VALUES (?, ?, ?, ?, ?, ?)", rows)
            # Two sorts. A join of rows with their first would be planned as a scan for each id.
            ordered = database.execute(
                "SELECT min(rowid) OVER (PARTITION BY id) AS first,"
                " name, unit, line, marked_id, record FROM rows ORDER BY first, rowid"
            )
            for _, group in groupby(ordered, itemgetter(0)):
                _, name, unit, line, marked_id, record = next(group)
                place = Cursor(json.loads(name), line, unit, marked_id)
                texts = chain([record], map(itemgetter(-1), group))  # noqa: B031
                yield place, iter([_merge(texts, id_field or marked_id, place)])
        except sqlite3.OperationalError as error:
            remedy = "make room in the temporary folder, or name another with TMPDIR"
            raise InputError(f"repeats cannot be merged ({error}); {remedy}") from None


def _is_mostly_blank(record: Record, filled_before: int) -> bool:
    """Tell whether a row is much emptier than the first with its id, which had `filled_before`.

    It must lack two in five of those values, and either lack several or have no title.
    """
    lost = filled_before - sum(value not in _BLANKS for value in record.values())
    title = columns.find(TITLE_NAMES, record)
    untitled = title is None or record[title] in _BLANKS
    return 5 * lost >= 2 * (filled_before - 1) and (lost > 1 or untitled)


def _database_rows(
    records: Iterator[Record], id_field: str | None, cursor: Cursor
) -> Iterator[tuple[Any, ...]]:
    """Yield a row of the temporary database for each record. Every record must have an id."""
    for record in records:
        field = _id_field(record, id_field or cursor.id_field)
        if field is None:
            remedy = f"pass --id with one of {listing(record)}"
            raise cursor.error("there is no id to merge rows by", remedy)
        id_ = int_if_whole(value_at(record, field))
        if type(id_) not in (str, int) or not str(id_).strip():
            cause = f"the row has no id in {excerpt(field)} to be merged by"
            raise cursor.error(cause, f"fill it in, or pass --id with one of {listing(record)}")
        key, name = map(json.dumps, (str(id_), cursor.name))  # which may hold lone surrogates
        yield key, name, cursor.unit, cursor.line, cursor.id_field, encode(record)


def _merge(texts: Iterable[bytes], id_field: str | None, place: Cursor) -> Record:
    """Decode the stored records of one id, and merge them into one document."""
    size = 0
    records = []
    for text in texts:
        size += len(text)
        if size > MAX_RECORD_SIZE:
            raise place.too_large()
        records.append(decode(text))
    document: Record = _join(records)
    # 7 and "7" are one id.
    field = _id_field(records[0], id_field)
    if field and field in records[0]:
        document[field] = records[0][field]
    return document


def _join(values: list[Any]) -> Any:
    """Merge a field's values: keep the only one, or list those that differ. Blanks are dropped."""
    filled = [value for value in values if value not in _BLANKS]
    if len(filled) < 2:
        return (filled or values)[0]
    if all(isinstance(value, dict) for value in filled):
        names = dict.fromkeys(chain.from_iterable(filled))
        return {name: _join([each[name] for each in filled if name in each]) for name in names}
    items = chain.from_iterable(value if isinstance(value, list) else [value] for value in filled)
    distinct = list({repr(item): item for item in items}.values())
    return distinct if len(distinct) > 1 or isinstance(filled[0], list) else distinct[0]


def _id_field(record: Record, given: str | None) -> str | None:
    """Return the record's name for the `given` id field, or else a usual name for ids."""
    if given is None:
        return "id" if "id" in record else columns.find(ID_NAMES, record)
    if given not in record:
        given = field_name(given, record)
    return given if given in record else columns.find([given], record) or given
