"""Reads a list that an export wrote into one cell, as JSON or as Python prints it."""

import json
import re
from typing import Any

_ITEM = re.compile(r""""(?:[^"\\]|\\.)*+"|'(?:[^'\\]|\\.)*+'|-?[0-9.]++""")
_LIST = re.compile(rf"\s*+\[\s*+(?:(?:{_ITEM.pattern})\s*+,?\s*+)*+\]\s*+")


def listed_in(value: Any) -> list[str] | None:
    """Return the items of a text such as `["wood", "seat"]`, or None if it is not such a list."""
    if type(value) is not str or not _LIST.fullmatch(value):
        return None
    return [_unquoted(item) for item in _ITEM.findall(value)]


def _unquoted(item: str) -> str:
    if item[0] not in "\"'":
        return item
    try:
        return str(json.loads(item)).encode(errors="replace").decode()
    except ValueError:  # Python's quotes
        return re.sub(r"\\(['\"\\])", r"\1", item[1:-1])
