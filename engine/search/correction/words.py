"""The words of a query as it was typed, and which of them a correction may touch."""

import re
import unicodedata
from collections.abc import Iterator

from msgspec import Struct, structs

from engine.analysis.v2.words import Table
from engine.analysis.versions import fold
from engine.queries.parser import Parser
from engine.queries.tree import And, Node, Or, Phrase, branches

APOSTROPHES = "'’ʼ`´"

# Words are found in a text's shape, which has for each character: a for a letter, u for one of a
# script without spaces, m for a mark, 0 for a digit, - for a sign that joins, or else itself.
_RUN = r"a[am]*(?:[+#]++(?![a0]))?|0+(?:[-,/:]0+)*"
_WORD = re.compile(rf"(?:{_RUN})(?:-?(?:{_RUN}))*|u[um]*")
_PART = re.compile(rf"{_RUN}|u[um]*|-")
_SIGNS = re.compile(r"[^\w\s]|OR|AND|NOT")
_OPERATOR = re.compile(r'(?<![^\s()"])(?:OR|AND|NOT)(?![^\s()"])')
_STAND_IN = "qzqxqzq"
"""A word that no stemmer shortens."""


class Word(Struct, frozen=True, gc=False):
    start: int
    end: int
    parts: tuple[str, ...]
    """Its runs of letters, its numbers, and the signs between them: `x`, `-`, `box`, `360`."""
    shape: str
    """A character for each part."""
    text: str
    required: bool = True
    """Whether every match must hold it, as it need not beside an OR."""


def words_of(text: str) -> list[Word]:
    shape, words = text.translate(_SHAPES), []
    for word in _WORD.finditer(shape):
        typed = text[word.start() : word.end()]
        if typed.isalpha():  # as most are
            words.append(Word(*word.span(), (typed,), word[0][0], typed))
            continue
        spans = [part.span() for part in _PART.finditer(shape, *word.span())]
        parts = tuple(text[start:end] for start, end in spans)
        kinds = "".join(shape[start] for start, _ in spans)
        words.append(Word(*word.span(), parts, kinds, typed))
    return words


def open_to_change(words: list[Word], text: str, parser: Parser) -> list[Word]:
    """Leave out the words of filters, exclusions, prefixes and operators.

    The parser decides: a word is open if another in its place changes nothing but what is searched
    for.
    """
    if not _SIGNS.search(text):
        return words
    fixed, kept = fixed_parts(text, parser.parse(text)), []
    other = _STAND_IN if any(map(str.islower, text)) else _STAND_IN.upper()
    for word in words:
        changed = text[: word.start] + other + text[word.end :]
        query = parser.parse(changed)
        if fixed_parts(changed, query) == fixed:
            required = all(_STAND_IN in terms for terms in branches(query))
            kept.append(structs.replace(word, required=required))
    return kept


def fixed_parts(text: str, query: And) -> tuple[object, ...]:
    """What a correction must leave as it is: operators, filters, exclusions and prefixes."""
    return *_OPERATOR.findall(text), set(_conditions(query))


def _conditions(node: Node) -> Iterator[Node]:
    if isinstance(node, And | Or):
        if isinstance(node, And) and node.excluded:
            yield And((), node.excluded)
        for part in node.required if isinstance(node, And) else node.options:
            yield from _conditions(part)
    elif not isinstance(node, str | Phrase):
        yield node


def _shape(char: str) -> str:
    if char in "-._&\u2010\u2011\u2013" or char in APOSTROPHES:
        return "-"
    if char.isascii():
        return "a" if char.isalpha() else "0" if char.isdigit() else char
    kind = unicodedata.category(char)[0]
    if kind == "L":
        return "u" if "\t" in fold(char * 2) or "\uac00" <= char <= "\ud7a3" else "a"
    return {"M": "m", "N": "0"}.get(kind, " ")


_SHAPES = Table(_shape)
