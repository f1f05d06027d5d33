"""Relevance judgements and their queries, from TREC's files, BEIR's, or a table."""

import csv
import json
import math
import re
from collections.abc import Iterable, Iterator

from corpora import columns
from corpora.cursor import Cursor, Record, excerpt
from corpora.formats.detection import format_by_name
from corpora.formats.options import Options
from corpora.sources import PathLike, find_sources

_QUERY_ID = ("queryid", "qid", "topicid", "topic", "num")
_QUERY = tuple(name for name in columns.QUERY if name != "label")
_DOCUMENT = ("corpusid", "productuid", "document", "doc", *columns.ID[1:], "id")
_GRADE = ("grade", "relevance", "rel", "rating", "judgement", "judgment", "gain", "score", "label")

_QREL = re.compile(r"[^\s,;]+([ \t])\1*Q?[\d.]+\1+\S*[^\s,;]\1+-?[\d.]+")
_TOPIC = re.compile(
    r"<num>\s*(?:Number:)?\s*([^<\s]+).*?<title>\s*(?:Topic:)?([^<]*)", re.DOTALL | re.IGNORECASE
)
_AS_LINES = Options(format="text", is_log=True)

_Lines = list[tuple[int, str]]
_Rows = list[tuple[int, list[str]]]


def read_judgements(paths: PathLike | Iterable[PathLike]) -> dict[str, dict[str, float]]:
    """Return the grade of each judged document, by query: what `evaluate` takes.

    A file holds TREC's qrels, or rows of query, document id and grade, as BEIR's do. A header may
    put those in another order. The query is its text, or an id that `read_topics` explains.
    """
    judgements: dict[str, dict[str, float]] = {}
    for cursor, lines, rows in _files(paths):
        is_trec = lines and _QREL.fullmatch(lines[0][1])
        rows = (
            [(n, line.split()) for n, line in lines] if is_trec else rows or _split(lines, cursor)
        )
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
            grades[id_] = _grade(grade, cursor)
        cursor.report()
    return judgements


def read_topics(paths: PathLike | Iterable[PathLike]) -> dict[str, str]:
    """Return the text of each query, by its id.

    A file holds lines of an id, a tab and a text; a CSV of the same; BEIR's JSON Lines; or TREC's
    topics, of which the titles are taken. A line with no id is its own.
    """
    topics: dict[str, str] = {}
    for cursor, lines, rows in _files(paths):
        if lines and lines[0][1].lower().startswith("<top"):
            found = _TOPIC.findall("\n".join(line for _, line in lines))
            rows = [(0, [id_, " ".join(title.split())]) for id_, title in found]
        elif lines and (lines[0][1].startswith("{") or format_by_name(cursor.name) == "csv"):
            rows = _split(lines, cursor)
        elif lines:  # in which a quote is the query's own
            rows = [(number, line.split("\t")) for number, line in lines]
        places = _take_header(rows, (*_QUERY_ID, "id"), (*_QUERY, "title")) or [0, 1]
        for cursor.line, row in rows:
            id_, text = (row[place if place < len(row) else 0].strip() for place in places)
            if topics.setdefault(id_, text) != text:
                raise cursor.error(f"two queries have the id {excerpt(id_)}", "give each its own")
    return topics


def _files(paths: PathLike | Iterable[PathLike]) -> Iterator[tuple[Cursor, _Lines, _Rows]]:
    """Yield each text file's lines, and the rows of each workbook or Parquet file.

    The readers of logs guess at totals and comments, and a measure must lose no row to a guess.
    """
    for source in find_sources(paths, _AS_LINES):
        for cursor, records in source.open(_AS_LINES):
            found = [(cursor.line, record) for record in records]
            if not found:
                raise cursor.error("there is nothing in it", "check the path", 0)
            if found[0][1].keys() == {"text"}:
                yield cursor, [(number, record["text"]) for number, record in found], []
            else:
                yield cursor, [], _tabulated(found)


def _split(lines: _Lines, cursor: Cursor) -> _Rows:
    first = lines[0][1]
    if first.startswith("{"):
        return _tabulated([(number, _object(line, number, cursor)) for number, line in lines])
    if "\t" in first:
        return [(number, [cell.strip() for cell in line.split("\t")]) for number, line in lines]
    delimiter = max(",;", key=lambda each: len(next(csv.reader([first], delimiter=each))))
    reader = csv.reader((line for _, line in lines), delimiter=delimiter, skipinitialspace=True)
    try:
        return [(lines[reader.line_num - 1][0], [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise cursor.error(str(error), "look for a quote that never closes", 0) from None


def _object(line: str, number: int, cursor: Cursor) -> Record:
    try:
        return dict(json.loads(line))
    except (ValueError, TypeError, RecursionError):
        raise cursor.error("this is no JSON object", "put one on each line", number) from None


def _tabulated(records: list[tuple[int, Record]]) -> _Rows:
    names = list(records[0][1])
    rows = [(number, [str(record.get(name, "")) for name in names]) for number, record in records]
    return [(0, names), *rows]


def _take_header(rows: _Rows, *wanted: tuple[str, ...]) -> list[int] | None:
    """If the first row names every wanted column, remove it and return their places."""
    header = rows[0][1] if rows else []
    found = [name for names in wanted if (name := columns.find(names, header))]
    if len(found) < len(wanted):
        return None
    del rows[0]
    return list(map(header.index, found))


def _grade(text: str, cursor: Cursor) -> float:
    try:
        if math.isfinite(grade := float(text)):
            return int(grade) if grade.is_integer() else grade
    except ValueError:
        pass
    remedy = "give 0 for irrelevant and more for better, and name any header's columns "
    raise cursor.error(f"the grade {excerpt(text)} is no number", remedy + "query, id and grade")
