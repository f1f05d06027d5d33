"""Reads the logs of web servers and of Solr as records of a request and its time."""

import re
from collections.abc import Iterator

from corpora.cursor import Cursor, Record

NO_SEARCH = "skipped 1 line that holds no search", "skipped {} lines that hold no search"

# The request is the first address after a method. A referrer comes later, and has no method.
_HTTP = re.compile(
    r"""\b(?:GET|POST|HEAD|PUT|PATCH|DELETE|OPTIONS)\ (?:path=|for\ )?"?
    ((?:https?:/)?/ (?: [^"]{0,8000}? (?=\ HTTP/\d) | (?:\\"|[^\s"])* ))""",
    re.VERBOSE,
)
_SOLR = re.compile(r"\bpath=(\S{1,200}) params=\{(.*?)(?:\}(?= \w+=)|\}?$)")
_TIME = re.compile(
    r"""\d\d?/[A-Z][a-z]{2}/\d{4}[:\ ]\d\d:\d\d:\d\d (?:\.\d+)? (?:\ [-+]\d{4})?
    | \d{4}[-/]\d\d[-/]\d\d[T\ ]\d\d:\d\d:\d\d (?:[.,]\d+)? (?:Z|\ ?[-+]\d\d:?\d\d)?""",
    re.VERBOSE,
)
_W3C_FIELDS = re.compile(r"(?m)^#Fields:.*\bcs-uri")
_RAW_BYTE = re.compile(r"\\x(?=[0-9A-Fa-f]{2})")
_SAMPLE_LINES = 200


def is_request_log(head: str) -> bool:
    """Tell whether the text that begins with `head` is the log of a web server or of Solr.

    Solr logs much else, so one request is enough to recognise it.
    """
    if _W3C_FIELDS.search(head) or (
        " params={" in head and any(map(_SOLR.search, head.split("\n")))
    ):
        return True
    lines = [line for line in head.split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES] if line.strip()]
    requests = [line for line in lines if _HTTP.search(line)]
    return len(requests) > len(lines) / 2 or sum(map(has_time, requests)) > 1


def has_time(line: str) -> bool:
    """Tell whether a line holds a timestamp as servers write them."""
    return _TIME.search(line) is not None


def read_requests(lines: Iterator[str], cursor: Cursor) -> Iterator[Record]:
    """Yield a record for each line that holds a request, and tally the other lines."""
    fields: list[str] = []
    for cursor.line, line in enumerate(map(str.strip, lines), 1):
        if line.startswith("#Fields:"):
            fields = line.split()[1:]
        if not line or line.startswith("#"):
            continue
        if record := _by_fields(line, fields) if fields else parse_line(line):
            yield record
        else:
            cursor.tally(*NO_SEARCH)


def _by_fields(line: str, fields: list[str]) -> Record | None:
    """Read the W3C's extended format, as IIS and CloudFront write it."""
    cells = dict(zip(fields, line.split("\t" if "\t" in line else None), strict=False))
    if "cs-uri-query" in cells:
        cells["cs-uri"] = f"{cells.get('cs-uri-stem', '/')}?{cells['cs-uri-query']}"
    if "cs-uri" not in cells:
        return None
    time = " ".join(cells[name] for name in ("date", "time") if name in cells)
    return _record(cells["cs-uri"], time)


def parse_line(line: str) -> Record | None:
    """Find the request in a line, and its time if it has one."""
    if match := _SOLR.search(line):
        # A shard's part of a search, and the queries that warm a new searcher, are Solr's own.
        if match[1] == "null" or "isShard=true" in match[2]:
            return None
        request = f"{match[1]}?{match[2]}"
    elif match := _HTTP.search(line):
        # Servers escape the bytes that a client failed to encode.
        request = _RAW_BYTE.sub("%", match[1]).replace('\\"', "%22")
    else:
        return None
    time = _TIME.search(line, 0, match.start()) or _TIME.search(line, match.end())
    return _record(request, time[0] if time else "")


def _record(request: str, time: str) -> Record:
    return {"request": request, "time": time} if time else {"request": request}
