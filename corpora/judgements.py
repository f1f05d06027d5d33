"""Reads relevance judgements and their queries from TREC's files, BEIR's, or a table.

A *judgement* grades how relevant a document is to a query. TREC calls a file of them *qrels*, and
calls the queries *topics*.
"""

import csv
import html
import json
import math
import re
from collections.abc import Iterable, Iterator

from corpora import columns
from corpora.cursor import Cursor, Record, excerpt, listing
from corpora.formats.detection import format_by_name
from corpora.formats.options import Options
from corpora.formats.xml_records import read_xml
from corpora.sources import PathLike, find_sources
from engine.documents.fields import ID_NAMES

_QUERY_ID = ("queryid", "qid", "topicid", "topic", "num", "number", "identifier")
_QUERY = tuple(name for name in columns.QUERY if name != "label")
_TEXT = (*_QUERY, "title")
_DOCUMENT = ("corpusid", "productuid", "document", "doc", *ID_NAMES[1:], "id")
_GRADE = ("grade", "relevance", "rel", "rating", "judgement", "judgment", "gain", "score", "label")

_QREL = re.compile(r"[^\s,;]+\s+Q?[\d.]+\s+\S*[^\s,;]\s+-?[\d.]+")
_TREC_TOPIC = re.compile(
    r"<num>\s*(?:Number:)?\s*([^<\s]+)(?:(?!<num>).)*?<(?:title|query)>\s*(?:Topic:)?([^<]+)",
    re.DOTALL | re.IGNORECASE,
)
_JSON = re.compile(r'\{|\[\s*(?:[{["]|$)')
_ID_AND_COMMA = re.compile(r'"?[A-Za-z_-]*\d[\w.-]*"?[,;]')
_QUOTED = re.compile(r'"[^"]*"\t"')
_NOT_DATA = re.compile(r"```\w*$|// ")  # a code fence, or a comment above JSON
_XML = re.compile(r"<[?!]?[A-Za-z-]")
_AS_LINES = Options(format="text", is_log=True)

# Lines, and rows of cells, each with the number of its line in the file.
_Lines = list[tuple[int, str]]
_Rows = list[tuple[int, list[str]]]


def read_judgements(paths: PathLike | Iterable[PathLike]) -> dict[str, dict[str, float]]:
    """Return the grade of each judged document, by query: what `evaluate` takes.

    `paths` names one file or several. Each holds TREC's qrels, or rows of query, document id and
    grade, as BEIR's do. A header may put those in another order. The query is its text, or an id
    whose text `read_topics` gives.
    """
    judgements: dict[str, dict[str, float]] = {}
    for cursor, lines, rows in _read_files(paths):
        is_trec = bool(lines) and _are_qrels([line for _, line in lines])
        if is_trec:
            rows = [(number, line.split()) for number, line in lines]
        rows = rows or _split_rows(lines, cursor)
        named = _take_header(rows, _QUERY + _QUERY_ID, _DOCUMENT, _GRADE)
        places = named or ([0, 2, 3] if is_trec else [0, 1, 2])
        for cursor.line, row in rows:
            if len(row) <= max(places) or (not named and len(row) > places[-1] + 1):
                cause = f"{excerpt(' '.join(row))} is no judgement"
                raise cursor.error(cause, "give a query, an id and a grade, or TREC's qrels")
            query, id_, grade = (row[place] for place in places)
            grades = judgements.setdefault(query, {})
            if id_ in grades:
                cursor.tally("a document is judged again for a query, and the last grade counts")
            grades[id_] = _parse_grade(grade, cursor)
        cursor.report()
    return judgements


def read_topics(paths: PathLike | Iterable[PathLike]) -> dict[str, str]:
    """Return the text of each query, by its id.

    `paths` names one file or several. Each holds lines of an id, a tab and a text; or the same as
    CSV, JSON, JSON Lines or XML; or TREC's topics, of which the titles are taken. A text with no id
    is its own id.
    """
    topics: dict[str, str] = {}
    for cursor, lines, rows in _read_files(paths):
        rows = rows or _topic_rows(lines, cursor)
        places = _take_header(rows, (*_QUERY_ID, "id"), _TEXT)
        if not places and not rows[0][0]:  # the first row names the fields of records
            names = listing(rows[0][1])
            if not (places := _take_header(rows, _TEXT, _TEXT)):
                raise cursor.error(f"no queries among the fields {names}", "name one 'query'", 0)
        has_ids = any(len(row) > 1 for _, row in rows)
        for cursor.line, row in rows:
            if has_ids and len(row) == 1:
                cursor.tally("a line has no id, unlike others, so it is its own id")
            id_, text = (
                row[place if place < len(row) else 0].strip() for place in places or [0, 1]
            )
            if topics.setdefault(id_, text) != text:
                raise cursor.error(f"two queries have the id {excerpt(id_)}", "give each its own")
        cursor.report()
    return topics


def _are_qrels(lines: list[str]) -> bool:
    """Tell TREC's four columns from three tabbed ones whose query has a space, as `iphone 12`."""
    if not _QREL.fullmatch(lines[0]):
        return False
    is_table = all(line.count("\t") == 2 for line in lines) and " " in lines[0].split("\t")[0]
    return not is_table or all(line.split()[1] in ("0", "Q0") for line in lines)


def _topic_rows(lines: _Lines, cursor: Cursor) -> _Rows:
    """Split a file of topics into rows, whether it is XML, TREC's, CSV, JSON or tabbed lines."""
    text = "\n".join(line for _, line in lines)
    if _XML.match(text):
        if found := _TREC_TOPIC.findall(text):  # whose tags are often never closed
            return [(1, [id_, " ".join(html.unescape(title).split())]) for id_, title in found]
        return _tabulated([(1, record) for record in read_xml(iter([text]), None, cursor)])
    is_csv = "\t" not in text and all(_ID_AND_COMMA.match(line) for _, line in lines[1:] or lines)
    if is_csv or _JSON.match(text) or _QUOTED.match(text) or format_by_name(cursor.name) == "csv":
        return _split_rows(lines, cursor)
    return [(number, line.split("\t")) for number, line in lines]  # a quote is the query's own


def _read_files(paths: PathLike | Iterable[PathLike]) -> Iterator[tuple[Cursor, _Lines, _Rows]]:
    """Yield each text file's lines, and the rows of each workbook or Parquet file.

    The table reader is not used, since it skips rows that look like totals or comments.
    """
    for source in find_sources(paths, _AS_LINES):
        for cursor, records in source.open(_AS_LINES):
            found = [(cursor.line, r) for r in records if not _NOT_DATA.match(str(r.get("text")))]
            if not found:
                raise cursor.error("there is nothing in it", "check the path", 0)
            if found[0][1].keys() == {"text"}:
                yield cursor, [(number, record["text"]) for number, record in found], []
            else:
                yield cursor, [], _tabulated(found)


def _split_rows(lines: _Lines, cursor: Cursor) -> _Rows:
    """Split lines of JSON, TSV or CSV into rows of cells."""
    first = lines[0][1]
    if _JSON.match(first):
        return _json_rows(lines, cursor)
    if "\t" in first and not _QUOTED.match(first):
        return [(number, [cell.strip() for cell in line.split("\t")]) for number, line in lines]
    delimiter = max(",;\t", key=lambda each: len(next(csv.reader([first], delimiter=each))))
    reader = csv.reader((line for _, line in lines), delimiter=delimiter, skipinitialspace=True)
    try:
        return [(lines[reader.line_num - 1][0], [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise cursor.error(str(error), "look for a quote that never closes", 0) from None


def _json_rows(lines: _Lines, cursor: Cursor) -> _Rows:
    """Read JSON Lines, an array, or one object that maps each query's id to its text or grades."""
    try:
        whole = json.loads("\n".join(line for _, line in lines))
    except (ValueError, RecursionError):
        return _tabulated([(number, _parse_object(line, number, cursor)) for number, line in lines])
    if isinstance(whole, dict) and list(map(type, whole.values())) == [list]:
        [whole] = whole.values()
    if isinstance(whole, dict) and not columns.find(_TEXT + _QUERY_ID, whole):
        if not all(isinstance(value, dict) for value in whole.values()):
            whole = [{"id": id_, "query": text} for id_, text in whole.items()]
        elif any(isinstance(v, str) for value in whole.values() for v in value.values()):
            whole = [{"id": id_} | value for id_, value in whole.items()]
        else:
            whole = [[query, *judged] for query in whole for judged in whole[query].items()]
    items = whole if isinstance(whole, list) else [whole]
    if all(isinstance(item, dict) for item in items):
        return _tabulated([(1, item) for item in items])
    return [(1, list(map(str, item if isinstance(item, list) else [item]))) for item in items]


def _parse_object(line: str, number: int, cursor: Cursor) -> Record:
    """Parse one line of JSON Lines."""
    try:
        return dict(json.loads(line))
    except (ValueError, TypeError, RecursionError):
        raise cursor.error("this is no JSON object", "correct the JSON", number) from None


def _tabulated(records: list[tuple[int, Record]]) -> _Rows:
    """Return a row of field names, at line 0, and then each record's values as text."""
    names = list(dict.fromkeys(name for _, record in records for name in record))
    rows = [
        (n, ["" if r.get(name) is None else str(r[name]) for name in names]) for n, r in records
    ]
    return [(0, names), *rows]


def _take_header(rows: _Rows, *wanted: tuple[str, ...]) -> list[int] | None:
    """If the first row names every wanted column, remove it and return their places.

    Each of `wanted` lists the names that one column may have.
    """
    header = rows[0][1] if rows else []
    found = [name for names in wanted if (name := columns.find(names, header))]
    if len(found) < len(wanted):
        return None
    del rows[0]
    return list(map(header.index, found))


def _parse_grade(text: str, cursor: Cursor) -> float:
    """Parse a grade, as an int if it is whole. Raise `InputError` if it is no number."""
    try:
        if math.isfinite(grade := float(text)):
            return int(grade) if grade.is_integer() else grade
    except ValueError:
        pass
    remedy = "give 0 for irrelevant and more for better, and name any header's columns "
    raise cursor.error(f"the grade {excerpt(text)} is no number", remedy + "query, id and grade")
