"""How figures and names are written, the same way in reports and in the app."""

from typing import Any

from engine import Info, SearchResult
from engine.documents.paths import value_at
from tui.entities import shortened

ABSENT = "–"
_TITLE_CHARACTERS = 120


def share(value: float | None) -> str:
    return ABSENT if value is None else f"{value:.1%}"


def size(count: float) -> str:
    for unit in "B", "kB", "MB", "GB":
        if count < 999.95:
            return f"{count:.0f} B" if unit == "B" else f"{count:.1f} {unit}"
        count /= 1000
    return f"{count:,.1f} TB"


def duration(microseconds: float | None) -> str:
    if microseconds is None:
        return ABSENT
    if microseconds < 999.5:
        return f"{microseconds:.0f} µs"
    return f"{microseconds / 1e3:.1f} ms" if microseconds < 1e6 else f"{microseconds / 1e6:.2f} s"


def clause(terms: tuple[str, ...]) -> str:
    return "{" + ", ".join(terms) + "}"


def counted(count: int, singular: str, plural: str = "") -> str:
    return f"{count:,} {singular if count == 1 else plural or singular + 's'}"


def matches(result: SearchResult) -> str:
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
