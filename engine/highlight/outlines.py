"""Reduces a text to its *outline*, one byte for each character, which `bytes.find` can search.

Highlighting uses it to find quickly where a query's words may stand in a long text.

To *fold* a character is to drop its case and accents, as indexing does. Characters that fold alike
have the same byte. So have some that do not, which costs an extra check by the analyzer but never
gives a wrong answer.
"""

import unicodedata

from engine.analysis.folding import UNSPACED, unaccent
from engine.analysis.v2.words import SIGNS, SIMPLE, Table

SPACE = b" "
SOFT = b"-"
"""The byte for a sign or an accent, which may stand inside a word and be left out of its term."""
WILD = ord("*")
"""The byte for a character that folds to several, such as ß, or joins its neighbours. Any term may
be there."""

_LETTERS, _OTHERS, _UNSPACED = range(128, 176), range(176, 192), range(192, 256)
"""The bytes for non-ASCII letters, for other characters, and for scripts written without spaces."""
_FEW = 16
"""With fewer non-ASCII characters than one in this many, it is fastest to visit each."""


def _outline(char: str) -> str:
    """Return the outline's byte for one character, as a Latin-1 character."""
    folded = unaccent(SIMPLE[ord(char)])
    if folded.isspace():
        return SPACE.decode()
    if not "가" <= folded <= "힣":
        parts = unicodedata.normalize("NFD", folded)
        folded = "".join(part for part in parts if unicodedata.category(part)[0] != "M")
    if not folded or (folded in SIGNS and len(folded) == 1 and folded not in "+#"):
        return SOFT.decode()
    if len(folded) > 1 or "\u1100" <= folded <= "\u11ff":
        return chr(WILD)
    if folded.isascii():
        return folded
    if UNSPACED.match(folded):
        codes = _UNSPACED if unicodedata.category(char)[0] == "L" else _OTHERS
    else:
        codes = _LETTERS if folded.isalpha() and not "가" <= folded <= "힣" else _OTHERS
    return chr(codes[ord(folded) % len(codes)])


def _kind(code: int) -> int:
    """Return 1 if an outline's byte is a letter, 2 if it is a digit, and otherwise 0."""
    return 1 if bytes([code]).isalpha() or code in _LETTERS else 2 if 48 <= code <= 57 else 0


_OUTLINES = Table(_outline)
_ASCII = "".join(_OUTLINES[code] for code in range(128)).encode() * 2
BREAKS = frozenset([*SPACE, *_UNSPACED])
"""The bytes at which a text can be cut for analysis: a space, or a letter of an unspaced script."""
KINDS = bytes(map(_kind, range(256)))
"""By byte: 1 for a letter, 2 for a digit, or else 0. No term starts or ends between two letters, or
between two digits."""


def outline_of(text: str) -> bytes:
    """Return the outline of `text`. An offset in one is the same offset in the other."""
    if text.isascii():
        return text.encode().translate(_ASCII)
    data = text.encode("ascii", "replace")
    outline = bytearray(data.translate(_ASCII))
    find, at = data.find, -1
    for _ in range(len(text) // _FEW):
        if (at := find(63, at + 1)) < 0:  # the question mark that stands for all but ASCII
            return bytes(outline)
        outline[at] = ord(_OUTLINES[ord(text[at])])
    outline[at + 1 :] = text[at + 1 :].translate(_OUTLINES).encode("latin-1")
    return bytes(outline)
