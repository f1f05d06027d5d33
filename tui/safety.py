"""Escapes users' text, so that it cannot act as terminal codes or as a spreadsheet formula."""

import csv
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

# C0 and C1 controls, the overrides that reverse a line, and halves of surrogate pairs.
_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r\n]")


def printable(text: str, *, keep_lines: bool = False) -> str:
    """Replace each control character with one harmless one, so that offsets stay valid."""

    def replace(match: re.Match[str]) -> str:
        if keep_lines and match[0] == "\n":
            return "\n"
        return " " if match[0].isspace() else "\ufffd"

    return _CONTROLS.sub(replace, text)


def escaped_json(text: str) -> str:
    """Escape the control characters that JSON itself allows raw."""
    return _CONTROLS.sub(lambda match: f"\\u{ord(match[0]):04x}", text)


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a CSV file. Text that a spreadsheet would run as a formula gets an apostrophe."""
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        # Quoted throughout: a spreadsheet that splits at semicolons must not find a new cell.
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow(map(_escape_formula, header))
        writer.writerows(map(_escape_formula, row) for row in rows)


def _escape_formula(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell
