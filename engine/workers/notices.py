"""What a task logs, carried back to the process whose user should read it."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from msgspec import Struct

logger = logging.getLogger("tiersearch")


class Notice(Struct, frozen=True):
    level: int
    message: str


_held: ContextVar[list[Notice] | None] = ContextVar("held", default=None)


@contextmanager
def held_back(level: int) -> Iterator[list[Notice]]:
    """Collect what this thread logs from `level` up, and let no handler see it."""
    if level < wanted_level():
        logger.setLevel(level)
    notices: list[Notice] = []
    token = _held.set(notices)
    try:
        yield notices
    finally:
        _held.reset(token)


def wanted_level() -> int:
    return logger.getEffectiveLevel()


def relay(notices: Iterable[Notice]) -> None:
    for notice in notices:
        logger.log(notice.level, "%s", notice.message)


def _passes(record: logging.LogRecord) -> bool:
    if (notices := _held.get()) is not None:
        notices.append(Notice(record.levelno, record.getMessage()))
    return notices is None


logger.addFilter(_passes)
