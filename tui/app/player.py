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


class ExpandedLog:
    """A log indexed by position, in which each query occurs as often as its count says.

    The repeats are not stored.
    """

    def __init__(self, rows: Iterable[tuple[str, int]]) -> None:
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
    """Return a step size that visits every position of a log once, in a mixed order.

    A table of counts has no order in time, and played row by row it would look like drift. A stride
    coprime to the length misses no position, and one near the golden section spreads each row's
    repeats evenly.
    """
    stride = round(length * _GOLDEN)
    while math.gcd(stride, length) != 1:
        stride += 1
    return stride


@dataclass
class Player:
    """The position, the speed and the pause switch of a replay."""

    has_log: bool
    log: ExpandedLog | None = None
    position: int = 0
    skipped: int = 0
    """How many queries the engine refused, as past one of its limits."""
    speed: int | None = SPEEDS[2]
    paused: bool = False

    @property
    def state(self) -> State:
        """What the replay is doing, as the status line shows it."""
        if not self.has_log:
            return "no log"
        if self.log is None:
            return "loading"
        if self.position >= self.log.length:
            return "finished"
        return "paused" if self.paused else "playing"

    @property
    def next_query(self) -> str | None:
        """The query to search next, if one is to be searched now."""
        return self.log[self.position] if self.log and self.state == "playing" else None

    def shift_speed(self, steps: int) -> None:
        """Move `steps` places up or down `SPEEDS`."""
        self.speed = SPEEDS[max(0, min(SPEEDS.index(self.speed) + steps, len(SPEEDS) - 1))]
