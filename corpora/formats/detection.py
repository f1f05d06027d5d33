"""Detects a file's format from its name and the text that it begins with."""

import json
import re
from dataclasses import replace
from pathlib import PurePath

from corpora.formats import compression
from corpora.formats.jsons import skip_filler
from corpora.formats.layout import Layout, count_known, find_layout
from corpora.formats.options import Options, format_named
from corpora.formats.requests import is_request_log

_SAMPLE_LINES = 200
_JSON_OPENING = re.compile(r'\{\s*["}]|\[\s*(?:\{\s*["}]|"(?:[^"\\]|\\.)*+"\s*[],]|\]\s*\Z)')
_MARKUP = re.compile(r"\s*<(?:(?P<declared>\?xml|!doctype|html)|!--|[^\W\d][\w:.-]*[\s/>])", re.I)


def format_by_name(name: str) -> str | None:
    """Return the format that a file's suffix names, ignoring a suffix of compression."""
    path = PurePath(name.lower())
    if path.suffix in compression.SUFFIXES:
        path = path.with_suffix("")
    return format_named(path.suffix.removeprefix("."))


def detect(name: str, head: str, options: Options) -> str:
    """Return the format of a text that begins with `head`. The content can override the name."""
    named = options.format or format_by_name(name)
    if options.format and named not in ("json", "jsonl"):
        return options.format
    text = head[skip_filler(head) :]
    markup = None if options.format else _MARKUP.match(head)
    if markup and (markup["declared"] or named == "xml" or (not named and _is_tree(head))):
        return "xml"
    if named in ("json", "jsonl") or _JSON_OPENING.match(text):
        return "jsonl" if _is_json_lines(text, named) else "json"
    if named in ("csv", "tsv"):
        return named
    lines = head.split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES]
    if options.delimiter:
        return "csv"
    layout = find_layout(lines, replace(options, format=None))
    table = _is_table(lines, layout, options, commas=named is None)
    if table and count_known(layout.columns, options):
        return "csv"
    if options.is_log and is_request_log(head):
        return "requests"
    return "csv" if table else "text"


def _is_tree(text: str) -> bool:
    """Tell XML from lines that begin with a tag by chance, or that each have their own."""
    first, _, rest = text.strip().partition("\n")
    tag = re.match(r"<([\w:.-]+)", first)
    closed = tag is not None and f"</{tag[1]}>" in first
    return ("</" in text or "/>" in text) and not (closed and rest)


def _is_json_lines(text: str, named: str | None) -> bool:
    """Tell JSON Lines from other JSON. `named` is the format that the name or the caller gave."""
    first, _, rest = text.partition("\n")
    if first.startswith("["):
        return False
    try:
        json.loads(first)
    except (ValueError, RecursionError):
        return named == "jsonl" and first.strip() != "{" and "}{" not in first
    return named == "jsonl" or bool(rest.strip())


def _is_table(lines: list[str], layout: Layout, options: Options, *, commas: bool) -> bool:
    """Tell a table from prose with commas in it: it needs a usual header, or very regular rows.

    `layout` has the delimiter and header that fit `lines` best. `commas` is true if the file's name
    suggests no format, so that a delimiter other than a tab is more readily believed.
    """
    rows = [line for line in lines[layout.title :] if line.strip()]
    if len(layout.columns) < 2 or len(rows) < 2:
        return False
    if count_known(layout.columns, options) and layout.regularity > 0.8:
        return layout.delimiter == "\t" or layout.title == layout.comments or commas
    if layout.regularity < 0.99 or layout.title > layout.comments:
        return False
    if layout.delimiter == "\t":
        return not any(row.startswith("\t") for row in rows)
    return commas and not any(f"{layout.delimiter} " in row for row in rows[:1])
