"""Tests of what a table's cell holds: a number, a price or a code."""

import re
from collections.abc import Collection

_NUMBER = re.compile(r"[-+]?\d[\d\s.,:/eE+-]*")
_FIGURE = re.compile(r"[-+<>(]?\s?[$€£¥]?\s?[-+]?\d[\d\s.,:/'’eE+-]*[%$€£¥)]?")
_CODE = re.compile(r"(?=\D*\d)[\w#-]+", re.ASCII)


def is_number(cell: str) -> bool:
    """Tell whether a cell holds a number or a date, and so is unlikely to be a name."""
    return _NUMBER.fullmatch(cell) is not None


def is_figure(cell: str) -> bool:
    """Tell whether a cell holds a number, a date, a price or a percentage."""
    return _FIGURE.fullmatch(cell) is not None


def is_code(cell: str) -> bool:
    """Tell whether a cell is a whole number or a code such as D501. A date is neither."""
    return _CODE.fullmatch(cell) is not None and (cell.isdecimal() or not is_number(cell))


def are_ids(cells: Collection[str]) -> bool:
    """Tell whether cells are all codes, and all different."""
    return len(set(cells)) == len(cells) > 0 and all(map(is_code, cells))
