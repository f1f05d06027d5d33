"""Reads the times of a log, only to put its rows in order."""

import re
from array import array
from collections.abc import Iterable
from math import inf, isnan
from typing import Any

from corpora.cursor import Cursor, InputError, excerpt
from engine.documents.date_parser import parse_time, parse_time_loosely

_REMEDY = "write times like 2024-01-31 14:05:00, or pass --time-column with another column or none"

_NUMBER = re.compile(r"-?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?")

# Seconds if the date is day first, and if it is month first; NaN where that reading is no date.
_Readings = tuple[float, float]
_DAY_FIRST, _MONTH_FIRST = 0, 1


class Timeline:
    """Collects each row's time, and then sorts the rows by it.

    01/02/2024 has two readings, so both are kept until some row rules one of them out.
    """

    def __init__(self) -> None:
        self._times = {_DAY_FIRST: array("d"), _MONTH_FIRST: array("d")}
        """Every row's time, by each reading that has not been ruled out."""
        self._last: _Readings = (-inf, -inf)
        self._numeric: bool | None = None
        self._ambiguity: InputError | None = None

    def add(self, value: Any, cursor: Cursor) -> None:
        """Note the next row's time. A row with a blank time stays after the row before it."""
        text = str(value).strip()
        if text:
            self._last = self._read(text, cursor)
        else:
            cursor.tally("a row has no time, so it stays after the row before it")
        if self._last[_DAY_FIRST] != self._last[_MONTH_FIRST]:
            self._rule_out_readings(text, cursor)
        for reading, times in self._times.items():
            times.append(self._last[reading])

    def order(self) -> Iterable[int]:
        """Return the rows from oldest to newest. Rows of the same time keep their order."""
        import numpy as np

        readings = list(self._times.values())[: 2 if self._ambiguity else 1]
        orders = [np.argsort(times, kind="stable") for times in readings]
        if self._ambiguity and len(orders) == 2 and not np.array_equal(orders[0], orders[1]):
            # A log that is in order by one reading was surely written that way.
            orders = [order for order in orders if np.all(np.diff(order) > 0)]
            if not orders:
                raise self._ambiguity
        return orders[0].data

    def _read(self, text: str, cursor: Cursor) -> _Readings:
        """Parse a time both ways. A log's times must be all numbers, or all dates."""
        numeric = _NUMBER.fullmatch(text) is not None
        if self._numeric is None:
            self._numeric = numeric
        number = (float(text.replace(",", ".")),) * 2 if numeric else None
        readings = number or parse_time(text) or parse_time_loosely(text)
        if readings is None:
            raise cursor.error(f"{excerpt(text)} is not a time", _REMEDY)
        if numeric != self._numeric:
            raise cursor.error(f"times mix numbers with dates at {excerpt(text)}", _REMEDY)
        return readings[0], readings[1]

    def _rule_out_readings(self, text: str, cursor: Cursor) -> None:
        """Drop any reading by which the last time is no date, and prepare the error for a tie."""
        self._times = {r: times for r, times in self._times.items() if not isnan(self._last[r])}
        if not self._times:
            cause = "dates have the day first in some rows and the month in others"
            raise cursor.error(f"{cause}: {excerpt(text)}", _REMEDY)
        if self._ambiguity is None:
            cause = f"{excerpt(text)} may have the day or the month first, and no row settles it"
            self._ambiguity = cursor.error(cause, _REMEDY)
