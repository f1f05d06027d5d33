"""Turns a document into the terms and values that are indexed: first extracts, then analyses.

An `Extract` is the texts and values taken from a document. An `Entry` is the same with the texts
turned into terms. `Fields.layout` is the version of the index's columns: an older index has fewer.
"""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from datetime import datetime
from enum import Enum
from typing import Any, TypeVar

from msgspec import Struct

from engine import limits
from engine.analysis.titles import plural_key, title_key, title_terms
from engine.analysis.versions import GAP
from engine.documents.dates import Readings
from engine.documents.fields import Fields, int_if_whole
from engine.documents.lists import listed_in
from engine.documents.numbers import digits, quoted, to_number
from engine.documents.store import as_stored
from engine.errors import UsageError

Value = TypeVar("Value")

_BETWEEN_VALUES = f" {GAP} "
_TEXT_PER_TITLE = 5
"""A title counts once more for each stretch of other text that is this many times as long."""
_FLAT = frozenset({str, int, float, bool, type(None)})
_SEPARATOR = re.compile("[,;|]")
_BLANK = frozenset({"n/a", "#n/a", "na", "null", "none", "-", "\\n"})


class Entry(Struct, array_like=True, gc=False):
    """An analysed document, ready to be indexed. `length` counts its tokens.

    `keywords`, `numbers` and `dates` have a list of values for each declared field of that kind.
    """

    id: str
    text: str
    """The terms of every text field, each field as often as its weight says."""
    length: int
    keywords: list[list[str]]
    numbers: list[list[float]]
    dates: list[list[Readings]]
    titles: list[str]
    """Hashes of the whole title, to recognise a query that equals it."""
    title_terms: str
    """The title's words and pairs of neighbouring words, with spaces between them."""
    starts: str = ""
    """The distinct first letters, and first pairs of letters, of the terms. A write adds them."""


class Extract(Struct, array_like=True, gc=False):
    """A document's texts and values before analysis. Extracting can fail, and analysing cannot."""

    id: str
    texts: list[tuple[str, int]]
    """Each with its field's weight."""
    keywords: list[list[str]]
    numbers: list[list[float]]
    dates: list[list[Readings]]
    titles: list[str]


def entry_of(id_: str, document: Mapping[str, Any], fields: Fields) -> Entry:
    """Extract and analyse a document in one step."""
    return analysed(extract_of(id_, document, fields), fields)


def extract_of(id_: str, document: Mapping[str, Any], fields: Fields) -> Extract:
    """Take the searched texts and the declared values from a document, or raise `UsageError`."""
    fields = fields.spelled_as(document)
    for value in document.values():
        if type(value) not in _FLAT:
            _check_nesting(value)
    texts: list[tuple[str, int]] = []
    title_positions = []
    for name, value, weight in fields.searched(document):
        for text in (value,) if type(value) is str else texts_in(value):
            if name == fields.title and text:
                title_positions.append(len(texts))
            texts.append((text, weight))
    if title_positions and fields.title_weight > 1:
        _weigh_title(texts, title_positions, fields.title_weight)
    keywords = [_keywords(n, fields.value(document, n), fields) for n in fields.keyword]
    numbers = [_each(name, fields.value(document, name), to_number) for name in fields.numeric]
    dates = [_each(name, fields.value(document, name), fields.read_date) for name in fields.date]
    titles = list(texts_in(fields.value(document, fields.title))) if fields.title else []
    return Extract(id_, texts, keywords, numbers, dates, titles)


def _weigh_title(texts: list[tuple[str, int]], title: list[int], most: int) -> None:
    """Raise the weight of the texts at the positions `title`, in place, to at most `most`.

    The weight grows with the rest of the document. A long text would drown its title, and a short
    one would be drowned by a heavy title.
    """
    length = sum(len(texts[at][0]) for at in title)
    rest = sum([len(text) for text, _ in texts]) - length
    for at in title:
        texts[at] = texts[at][0], min(most, 1 + rest // (_TEXT_PER_TITLE * length))


def analysed(extract: Extract, fields: Fields) -> Entry:
    """Turn an extract's texts and titles into terms."""
    analyzer = fields.analyzer
    pieces: list[str] = []
    length = 0
    for text, weight in extract.texts:
        piece, count = analyzer.indexed(text)
        if count:
            pieces += [piece] * weight
            length += count * weight
    text = _BETWEEN_VALUES.join(pieces)
    titles = [title for title in extract.titles if title.strip()]
    keys, terms = list(map(title_key, titles)), ""
    if fields.layout >= 4:
        keys += [plural_key(title, analyzer) for title in titles if fields.language]
        terms = " ".join([title_terms(title, analyzer) for title in titles])
    values = extract.keywords, extract.numbers, extract.dates
    return Entry(extract.id, text, length, *values, keys, terms)


def has_text(document: Mapping[str, Any], fields: Fields) -> bool:
    """Tell whether a document has any searched text.

    Where every field is searched, an id, a number, a date or a flag does not count as text.
    """
    fields = fields.spelled_as(document)
    if fields.text is not None:
        return any(t.strip() for _, value, _ in fields.searched(document) for t in texts_in(value))
    figures = fields.id, *fields.numeric, *fields.date
    values = (value for name, value, _ in fields.searched(document) if name not in figures)
    return any(_is_wordy(text) for value in values for text in texts_in(value))


def _is_wordy(text: str) -> bool:
    return text.lower() not in ("true", "false") and any(map(str.isalpha, text))


def id_text(value: Any) -> str:
    """Return an id as text, a whole number as its digits. Raise `UsageError` for anything else."""
    if type(value) is not str:
        value = int_if_whole(as_stored(value))
        if type(value) is int:
            value = digits(value)
    if type(value) is not str or not value.strip():
        raise UsageError(
            f"an id must be text or a whole number, and not blank; found {quoted(value)}"
        )
    if len(value) > limits.VALUE_CHARACTERS:
        raise UsageError(f"an id is longer than {limits.VALUE_CHARACTERS:,} characters")
    return value if value.isascii() else str(as_stored(value))  # which refuses a lone surrogate


def texts_in(value: Any, depth: int = 1) -> Iterator[str]:
    """Yield the text in a value, exactly as it would be after a trip through the store."""
    kind = type(value)
    if depth > limits.NESTING + 1:
        raise UsageError(f"values are nested more than {limits.NESTING} deep")
    if kind is str:
        yield value
    elif kind is list or kind is tuple or kind is dict:
        for item in value.values() if kind is dict else value:
            yield from texts_in(item, depth + 1)
    elif kind is int:
        yield digits(value)
    elif kind is bool or (kind is float and not math.isnan(value)):
        yield str(value).lower()
    elif value is not None and kind is not float and kind is not bytes:
        stored = as_stored(value)
        yield from texts_in(stored.isoformat() if type(stored) is datetime else stored, depth)


def _check_nesting(value: Any) -> None:
    """Refuse a value that is nested too deeply to be read back, even if it is not searched."""
    for _ in texts_in(value):
        pass


def _keywords(name: str, value: Any, fields: Fields) -> list[str]:
    """Return the distinct keywords in a field's value, split if the field was declared so."""
    split = name in fields.split
    if split and fields.strict_values and (items := listed_in(value)) is not None:
        value, split = items, False
    if type(value) is not str:
        value = int_if_whole(as_stored(value))
    texts = _SEPARATOR.split(",".join(texts_in(value))) if split else texts_in(value)
    values = list(dict.fromkeys(filter(None, map(str.strip, texts))))
    if any(len(each) > limits.VALUE_CHARACTERS for each in values):
        raise UsageError(
            f"{name!r} is longer than {limits.VALUE_CHARACTERS:,} characters; make it a text field"
        )
    return values


def _each(name: str, value: Any, read: Callable[[Any], Value | None]) -> list[Value]:
    """Read a value, or each of a list of them, and leave out the blanks."""
    if isinstance(value, Enum):
        value = value.value
    if isinstance(value, list | tuple) or getattr(value, "shape", None):
        return [found for item in value for found in _each(name, item, read)]
    try:
        return [] if (found := read(value)) is None else [found]
    except UsageError as error:
        if isinstance(value, str) and value.strip().lower() in _BLANK:
            return []
        raise UsageError(f"in {name!r}, {error}") from None
