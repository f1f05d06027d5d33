"""Folding: removes the differences of case, accent and Unicode form that a search ignores."""

import re
import unicodedata

from engine.caching import MB, Memo

_ASCII = bytes(c if c > 127 or chr(c).isalnum() else 32 for c in range(256)).lower()
_NON_ASCII = re.compile(r"[^\x00-\x7f]+")
# Marks that people leave out when they type: Latin, Greek and Cyrillic accents, Hebrew points,
# Arabic vowel signs and tatweel, variation selectors. Other scripts' marks spell the word.
ACCENTS = re.compile(
    "[\u0300-\u036f\u0591-\u05bd\u05bf\u05c1\u05c2\u05c4\u05c5\u05c7\u0640\u064b-\u065f\u0670"
    "\u1ab0-\u1aff\u1dc0-\u1dff\u20d0-\u20ff\ufe00-\ufe0f\ufe20-\ufe2f\U000e0100-\U000e01ef]"
)
# Thai, Lao, Myanmar, Khmer, kana and Han: scripts that put no space between words.
UNSPACED = re.compile(
    "[\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3005-\u3007\u3040-\u30ff\u31f0-\u31ff"
    "\u3400-\u4dbf\u4e00-\u9fff\uf900-\ufaff\U00020000-\U000323af]"
)
_UNDECOMPOSED = str.maketrans(
    {"æ": "ae", "œ": "oe", "ø": "o", "đ": "d", "ð": "d", "þ": "th", "ł": "l", "ħ": "h", "ı": "i"}
    | {"ʼ": " ", "ʻ": " "}
)


def unaccent(text: str) -> str:
    """Fold case, accents and compatibility forms, and keep everything else."""
    text = unicodedata.normalize("NFKD", unicodedata.normalize("NFKD", text).casefold())
    text = text.replace("и\u0306", "й")  # a letter of its own, which stemmers rely on
    return unicodedata.normalize("NFC", ACCENTS.sub("", text)).translate(_UNDECOMPOSED)


def fold(text: str) -> str:
    """Return the words of `text` between spaces.

    In a script without spaces, each letter with its marks is a term, and tabs join a run of them.
    """
    if text.isascii():
        return text.encode().translate(_ASCII).decode()
    text = text.encode(errors="replace").translate(_ASCII).decode()
    return _NON_ASCII.sub(lambda run: _FOLDED_RUNS[run[0]], text)


def _fold_run(run: str) -> str:
    """Fold a run of non-ASCII characters, with a space wherever one word ends."""
    out = []
    unspaced = False
    for char in unaccent("".join(map(_before_folding, run))):
        kind = unicodedata.category(char)[0]
        if kind == "M":
            out.append(char)
        elif kind not in "LN":
            out.append(" ")
            unspaced = False
        elif UNSPACED.match(char):
            out.append(("\t" if unspaced else " ") + char)
            unspaced = True
        else:
            out.append(" " + char if unspaced else char)
            unspaced = False
    return "".join(out) + " " * unspaced


_FOLDED_RUNS = Memo(_fold_run, 2 * MB, lambda run, folded: 50 + 2 * len(run + folded))


def _before_folding(char: str) -> str:
    """Replace a character that would otherwise merge with its neighbours when decomposed.

    X™ must not become "xtm", nor 3½ "31 2".
    """
    category = unicodedata.category(char)
    if category[0] == "S" or char == "\u200b":
        return " "
    if category == "Cf":
        return ""
    return f" {char} " if unicodedata.decomposition(char).startswith("<fraction>") else char
