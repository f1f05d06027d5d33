"""Decodes HTML entities for display, such as `&#x2122;` to ™. JSON output keeps what is stored."""

import re
from collections.abc import Iterable

from engine.analysis.markup import visible

_ENTITY = re.compile(r"&#?\w{1,32};")

Spans = list[tuple[int, int]]


def decode_entities(text: str) -> str:
    """Return `text` with its entities decoded. The result may hold control characters."""
    return _ENTITY.sub(lambda entity: visible(entity[0]), text)


def decode_with_marks(text: str, marks: Iterable[tuple[int, int]]) -> tuple[str, Spans]:
    """Return `text` with its entities decoded, and `marks` moved to match.

    `marks` are the (start, end) ranges to highlight. They must be in order, and must not overlap.
    """
    shown, moved, reached = "", [], 0
    for start, end in marks:
        shown += decode_entities(text[reached:start])
        word, reached = decode_entities(text[start:end]), end
        moved.append((len(shown), len(shown) + len(word)))
        shown += word
    return shown + decode_entities(text[reached:]), moved


def shortened(text: str, most: int) -> str:
    """Cut `text` to about `most` characters, but not through an entity."""
    entity = _ENTITY.match(text, max(text.rfind("&", 0, most), 0))
    return text[: max(most, entity.end() if entity else 0)]
