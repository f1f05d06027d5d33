"""Splits text into words, and words into pieces.

A *piece* is a run of letters, a number, an emoji, or one letter of a script without spaces. A
*word* is pieces written together: `Wi-Fi`, `PS4`, `3.5mm`, `men's`, `東京`.
"""

import re
import unicodedata
from collections.abc import Callable

from msgspec import Struct

from engine.analysis.folding import ACCENTS, UNSPACED, unaccent
from engine.caching import MB, Memo

JOINERS = "-._'&"
"""One of these between two pieces makes them one word."""
SIGNS = JOINERS + ",/:+#"
"""All the punctuation that can be part of a word."""

_LOOK_ALIKES = (
    dict.fromkeys("`´ʻʼ‘’", "'")
    | dict.fromkeys("\u2010\u2011\u2012\u2013\u2212", "-")
    | {"\u2044": "/", "♯": "#", "×": "-x-", "\u200b": " "}
    | {chr(skin_tone): "" for skin_tone in range(0x1F3FB, 0x1F400)}
)
_EMOJI = re.compile(
    "[\u231a\u231b\u2328\u23e9-\u23fa\u2600-\u2775\u2794-\u27bf\u2b05-\u2b07\u2b1b\u2b1c\u2b50"
    "\u2b55\U0001f000-\U0001f0ff\U0001f191-\U0001f19a\U0001f300-\U0001faff]"
)
# Pieces are found in a text's shape, which has for each character: a for a letter, u for one of a
# script without spaces, m for a mark, 0 for a digit, e for an emoji, f for half a flag, or itself.
_PIECE = re.compile(
    r"""  (?<![a0]) (?=a*+0) (?=0*+a) [a0]{17,}          # a hash is not worth parting
        | a (?: \+\+ | [+\#](?![a0+\#]) )                # c++, c#
        | a[am]* (?:\+\+)?
        | (?<!0,) 0{1,3} (?:,000)++ (?!,?0) (?:\.0+)?    # 1,299.50
        | (?<!0,) 0++ ,00? (?!,?0)                       # 72,19
        | 00?/00? (?!\.?0)                               # 3/8
        | 0+ (?:\.0+)?
        | (?<![a0um.]) \.0+                             # .25
        | um* | ff? | e""",
    re.VERBOSE,
)
_GROUPED = re.compile(r"[^0]\d*,\d{3}")


class Piece(Struct, gc=False):
    """One piece of a word: `Wi-Fi` has the pieces `wi` and `fi`."""

    text: str
    """Without case or accents."""
    accented: str
    kind: str
    """The class of its first character, such as "a" or "0". The comment on `_PIECE` lists them."""
    before: str
    """The sign that joins it to the piece before it, if one does."""
    start: int
    end: int
    """Its offsets in the simplified text."""


class Table(Memo[int, str]):
    """A table for `str.translate` that converts each character when it is first met."""

    def __init__(self, convert: Callable[[str], str]) -> None:
        super().__init__(lambda code: convert(chr(code)), 3 * MB, lambda *_: 0)


def _simplified(char: str) -> str:
    """Fold one character, but keep the accents that stemmers read. Non-word ones give a space."""
    if char in _LOOK_ALIKES:
        return _LOOK_ALIKES[char]
    if char.isascii():
        return char.lower() if char.isalnum() or char in SIGNS else " "
    category = unicodedata.category(char)
    if _EMOJI.match(char) or _is_half_a_flag(char):
        return " " if category[0] == "P" else char
    if category == "Cf" or (char > "\u036f" and ACCENTS.match(char)):
        return ""
    if category == "Nd":
        return str(unicodedata.decimal(char))
    parts = unicodedata.normalize("NFKD", unicodedata.normalize("NFKD", char).casefold())
    if category[0] == "S":  # X™ is not "xtm"
        return "+" if parts == "+" else " "
    if parts == char:
        return char if category[0] in "LMN" else " "
    simple = "".join(map(_simplified, parts))
    return f"-{simple}" if "/" in simple[1:] else simple  # 3½ is not 31/2


def _shape(char: str) -> str:
    """Return the class of a character, as the comment on `_PIECE` lists them."""
    if char.isascii():
        return "a" if char.isalpha() else "0" if char.isdigit() else char
    if _is_half_a_flag(char):
        return "f"
    if _EMOJI.match(char):
        return "e"
    # A Korean syllable is here a first consonant, and then jamo that belong to it as marks do.
    if unicodedata.category(char)[0] == "M" or "\u1160" <= char <= "\u11ff":
        return "m"
    return "u" if UNSPACED.match(char) or "\u1100" <= char < "\u1160" else "a"


def _is_half_a_flag(char: str) -> bool:
    return "\U0001f1e6" <= char <= "\U0001f1ff"


SIMPLE, _SHAPES = Table(_simplified), Table(_shape)


def words_in(simple: str) -> list[list[Piece]]:
    """Return the words of a text that has been translated by `SIMPLE`."""
    shape = simple.translate(_SHAPES)
    words: list[list[Piece]] = []
    last, reached = "", 0
    for found in _PIECE.finditer(shape):
        start, end = found.span()
        kind, before = shape[start], shape[reached:start]
        text = accented = simple[start:end]
        if kind == ".":
            kind, text = "0", f"0{text}"
            accented = text
        if not text.isascii():
            text, accented = unaccent(text), unicodedata.normalize("NFC", text)
        elif "," in text:
            text = text.replace(",", "" if _GROUPED.match(text) else ".")
        piece = Piece(text, accented, kind, before, start, end)
        if last + before + kind in _SAME_WORD:
            words[-1].append(piece)
        else:
            words.append([piece])
        last, reached = kind, end
    return words


_SAME_WORD = frozenset(
    [left + sign + right for left in "a0" for sign in ["", *JOINERS] for right in "a0"]
    + ["0,0", "0/0", "0:0", "uu"]
)
