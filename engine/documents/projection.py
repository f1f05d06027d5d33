"""Picks the requested fields out of a document."""

from collections.abc import Iterable, Mapping
from typing import Any


class Projection:
    """A set of field names. They match in any case, and dots reach into nested values and lists."""

    def __init__(self, names: Iterable[str]) -> None:
        self._whole = {name.casefold() for name in names}
        inner: dict[str, list[str]] = {}
        for name in self._whole:
            for at in (at for at, char in enumerate(name) if char == "."):
                inner.setdefault(name[:at], []).append(name[at + 1 :])
        self._inner = inner

    def __contains__(self, key: object) -> bool:
        """Tell whether a top-level key is requested, whole or in part."""
        name = str(key).casefold()
        return name in self._whole or name in self._inner

    def of(self, document: Mapping[Any, Any]) -> dict[Any, Any]:
        """Return a copy of `document` with only these fields."""
        picked = {}
        for key, value in document.items():
            name = str(key).casefold()
            if name in self._whole:
                picked[key] = value
            elif name in self._inner and (part := Projection(self._inner[name])._within(value)):
                picked[key] = part
        return picked

    def _within(self, value: Any) -> Any:
        """Pick these fields from a nested dict, or from each item of a list."""
        if isinstance(value, list):
            return list(filter(None, map(self._within, value)))
        return self.of(value) if isinstance(value, dict) else None
