"""Shops store `&#x2122;` for ™. People are shown the character, and JSON keeps what is stored."""

import re
from collections.abc import Iterable

from engine.analysis.markup import visible

_ENTITY = re.compile(r"&#?\w{1,32};")

Spans = list[tuple[int, int]]


def readable(text: str) -> str:
    """The result may hold control characters, like any text of a user's."""
    return _ENTITY.sub(lambda entity: visible(entity[0]), text)


def readable_with(text: str, marks: Iterable[tuple[int, int]]) -> tuple[str, Spans]:
    """Also move the marks, which are in order and apart, to where their words then stand."""
    shown, moved, reached = "", [], 0
    for start, end in marks:
        shown += readable(text[reached:start])
        word, reached = readable(text[start:end]), end
        moved.append((len(shown), len(shown) + len(word)))
        shown += word
    return shown + readable(text[reached:]), moved


def shortened(text: str, most: int) -> str:
    """Cut a text, but not through an entity."""
    entity = _ENTITY.match(text, max(text.rfind("&", 0, most), 0))
    return text[: max(most, entity.end() if entity else 0)]
