"""A query log as a sequence of single searches, and the controls that play it."""

import math
from array import array
from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

SPEEDS = (10, 50, 200, 1_000, 5_000, None)
"""Queries a second. None is as fast as the index answers."""

State = Literal["no log", "loading", "playing", "paused", "finished"]

_GOLDEN = (math.sqrt(5) - 1) / 2


class Tape:
    """Each query as many times as its count says, without storing the repeats."""

    def __init__(self, rows: Iterable[tuple[str, int]] = ()) -> None:
        distinct: dict[str, str] = {}
        self._texts: list[str] = []
        self._ends = array("q")
        self.length = 0
        for text, count in rows:
            self.length += count
            self._texts.append(distinct.setdefault(text, text))
            self._ends.append(self.length)
        in_order = self.length == len(self._texts) or getattr(rows, "timed", False)
        self._stride = 1 if in_order else _mixing_stride(self.length)

    def __getitem__(self, position: int) -> str:
        return self._texts[bisect_right(self._ends, position * self._stride % self.length)]


def _mixing_stride(length: int) -> int:
    """A table of counts has no order in time, and played row by row it would look like drift.

    A stride coprime to the length visits every position once, and near the golden section it
    spreads each row's repeats evenly.
    """
    stride = round(length * _GOLDEN)
    while math.gcd(stride, length) != 1:
        stride += 1
    return stride


@dataclass
class Player:
    has_log: bool
    tape: Tape | None = None
    position: int = 0
    skipped: int = 0
    """Queries past one of the engine's limits."""
    speed: int | None = SPEEDS[2]
    paused: bool = False

    @property
    def state(self) -> State:
        if not self.has_log:
            return "no log"
        if self.tape is None:
            return "loading"
        if self.position >= self.tape.length:
            return "finished"
        return "paused" if self.paused else "playing"

    @property
    def due(self) -> str | None:
        """The query to search next, if one is to be searched now."""
        return self.tape[self.position] if self.tape and self.state == "playing" else None

    def shift_speed(self, steps: int) -> None:
        self.speed = SPEEDS[max(0, min(SPEEDS.index(self.speed) + steps, len(SPEEDS) - 1))]
