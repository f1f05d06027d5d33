"""Reads synonyms in Solr's format: `tv, television` for equals, and `pop => soda` for one way.

A rule's *entries* are the words or phrases between its commas. In the code, `typed` is the entries
to look for in a query, and `meant` is those to search for in their place.
"""

import logging
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from engine.errors import UsageError

GivenSynonyms = Iterable[Iterable[str] | str] | str | os.PathLike[str]

_SIGN = re.compile(r"\\(.)|(,|=>)|(.)")
_NEEDS_ESCAPE = re.compile(r"[\\,=#|]")
_WEIGHT = re.compile(r"(?<=[^\\\s,>])[ \t]*\|[ \t]*\d*\.?\d+(?=\s*(?:,|=>|$))", re.MULTILINE)

logger = logging.getLogger("tiersearch")


def solr_text(given: GivenSynonyms | None) -> str:
    """Validate synonyms, given as groups, lines, one text or a file, and return one rule a line."""
    if isinstance(given, os.PathLike):
        text = _read(Path(given))
    elif given is None or isinstance(given, str):
        text = given or ""
        if text.isprintable() and text.strip() and not re.search(",|=>|#", text):
            raise UsageError(f"{text!r:.60} is no rule of synonyms; give a file as a pathlib.Path")
    elif isinstance(given, Iterable) and not isinstance(given, dict | bytes):
        text = "\n".join(map(_line, given))
    else:
        raise UsageError("synonyms are a list of groups, as in [['tv', 'television']], or a Path")
    text = text.encode(errors="replace").decode()
    lines = list(_lines(text))
    if alone := [line for line, typed, meant in lines if typed is meant and len(typed) == 1]:
        logger.warning("the synonym rule %.60r does nothing; put commas between words", alone[0])
    text, weights = _WEIGHT.subn("", "".join(f"{line}\n" for line, _, _ in lines))
    if weights:
        logger.warning("synonyms have no weights here, so those written as word|0.9 were dropped")
    return text


def rules(text: str) -> Iterator[tuple[list[str], list[str]]]:
    """Yield the entries that each rule looks for in a query, and those that it puts for them."""
    return ((typed, meant) for _, typed, meant in _lines(text))


def _lines(text: str) -> Iterator[tuple[str, list[str], list[str]]]:
    """Yield each rule's line, `typed` and `meant`. Without `=>`, both are the same list."""
    for number, line in enumerate(map(str.strip, text.splitlines()), 1):
        if not line or line.startswith("#"):
            continue
        sides = _split_escaped(line) if "\\" in line else [s.split(",") for s in line.split("=>")]
        sides = [list(filter(None, map(str.strip, side))) for side in sides]
        if len(sides) > 2 or (len(sides) == 2 and not all(sides)):
            raise UsageError(
                f"line {number} of the synonyms, {line!r:.60}, is no rule; write a, b or a => b"
            )
        if sides[0]:
            yield line, sides[0], sides[-1]


def _split_escaped(line: str) -> list[list[str]]:
    """Split a rule into sides and entries, where a backslash makes the next character literal."""
    sides = [[""]]
    for escaped, sign, char in _SIGN.findall(line):
        if sign == "=>":
            sides.append([""])
        elif sign:
            sides[-1].append("")
        else:
            sides[-1][-1] += escaped + char
    return sides


def _line(group: Iterable[str] | str) -> str:
    """Return a group of synonyms as one escaped rule. A string is taken to be a rule already."""
    if isinstance(group, str):
        if group.strip() and not re.search(",|=>|#", group):
            raise UsageError(f"the synonym {group!r:.60} needs a group: [['tv', 'television']]")
        return group
    entries = list(group) if isinstance(group, Iterable) else [group]
    if not all(isinstance(entry, str) for entry in entries):
        raise UsageError(f"a group of synonyms is a list of texts, not {group!r:.60}")
    return ", ".join(_NEEDS_ESCAPE.sub(r"\\\g<0>", " ".join(each.split())) for each in entries)


def _read(path: Path) -> str:
    try:
        data = path.read_bytes()
        return data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except OSError as error:
        raise UsageError(f"cannot read the synonyms in {path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise UsageError(f"{path} is not UTF-8; save the synonyms in that encoding") from None
