"""Formats figures and names, the same way for reports and for the app."""

from collections.abc import Mapping
from typing import Any

from engine import Coverage, Info, SearchResult
from engine.documents.paths import value_at
from tui.entities import shortened

ABSENT = "–"
_TITLE_CHARACTERS = 120


def ratio(part: float, whole: float) -> float | None:
    """Return `part / whole`, or None if `whole` is 0."""
    return part / whole if whole else None


def share(value: float | None) -> str:
    """Format a fraction as "12.3%"."""
    return ABSENT if value is None else f"{value:.1%}"


def size(count: float) -> str:
    """Format a number of bytes as "1.2 MB"."""
    for unit in "B", "kB", "MB", "GB":
        if count < 999.95:
            return f"{count:.0f} B" if unit == "B" else f"{count:.1f} {unit}"
        count /= 1000
    return f"{count:,.1f} TB"


def duration(microseconds: float | None) -> str:
    """Format a time in µs, ms or s, whichever suits it."""
    if microseconds is None:
        return ABSENT
    if microseconds < 999.5:
        return f"{microseconds:.0f} µs"
    return f"{microseconds / 1e3:.1f} ms" if microseconds < 1e6 else f"{microseconds / 1e6:.2f} s"


def age(seconds: float) -> str:
    """Return a duration in its most readable unit, such as "3 min"."""
    for unit, length in ("d", 86_400), ("h", 3_600), ("min", 60):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{seconds:.0f} s" if seconds >= 10 else f"{seconds:.1f} s"


def amount(count: int, unit: str) -> str:
    """Format a count in a budget's unit for a table, as "1.2 MB" or "500"."""
    return size(count) if unit == "bytes" else f"{count:,}"


def budget(count: int, unit: str) -> str:
    """Format a count in a budget's unit for a sentence, as "1.2 MB" or "500 documents"."""
    return size(count) if unit == "bytes" else counted(count, "document")


def clause(terms: tuple[str, ...]) -> str:
    """Format a set of terms as "{red, shirt}"."""
    return "{" + ", ".join(terms) + "}"


def call(options: Mapping[str, Any]) -> str:
    """Return a label for these arguments of `search`: their flags, or "exact words" if none."""
    flags = []
    for name, value in options.items():
        if name == "syntax":
            flags += ["--plain"] * (not value)
        elif value is not False and (value or name != "relax"):
            flag = "--facet" if name == "facets" else f"--{name}"
            text = ",".join(value) if isinstance(value, list | tuple | dict) else value
            flags.append(flag if value is True else f"{flag} {text}")
    return " ".join(flags) or "exact words"


def call_of(found: Coverage | Info) -> str:
    """Return the `call` label for the search options that a measurement or an index records."""
    return call({"syntax": found.syntax, "relax": found.relax})


def counted(count: int, singular: str, plural: str = "") -> str:
    """Format a count with its noun, as "1 clause" or "2 clauses"."""
    return f"{count:,} {singular if count == 1 else plural or singular + 's'}"


def matches(result: SearchResult) -> str:
    """Format a result's total, as "3 matches and 2 near matches"."""
    full = counted(result.total - result.near, "match", "matches")
    near = counted(result.near, "near match", "near matches")
    if result.near == result.total > 0:
        return near
    return f"{full} and {near}" if result.near else full


def title(document: dict[str, Any], info: Info) -> tuple[str | None, str]:
    """Return the field that best names a document, and the start of its text."""
    if info.title_field and isinstance(text := value_at(document, info.title_field), str) and text:
        return info.title_field, shortened(text, _TITLE_CHARACTERS)
    texts = {
        k: v for k, v in document.items() if k != info.id_field and isinstance(v, str) and v.strip()
    }
    named = (name for name in texts if str(name).lower() in ("title", "name"))
    name = next(named, next(iter(texts), None))
    return name, shortened(texts[name], _TITLE_CHARACTERS) if name is not None else ""
