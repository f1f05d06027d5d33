"""Carries log messages from a task on a worker back to the user's process."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

logger = logging.getLogger("tiersearch")


Notice = tuple[int, str]
"""A log message's level and text, which can be sent between processes."""

_held: ContextVar[list[Notice] | None] = ContextVar("held", default=None)


@contextmanager
def held_back(level: int) -> Iterator[list[Notice]]:
    """Collect what this thread logs from `level` up in the yielded list, instead of emitting it."""
    if level < wanted_level():
        logger.setLevel(level)
    notices: list[Notice] = []
    token = _held.set(notices)
    try:
        yield notices
    finally:
        _held.reset(token)


def wanted_level() -> int:
    """Return the level from which this process logs, to pass to `held_back` on a worker."""
    return logger.getEffectiveLevel()


def relay(notices: Iterable[Notice]) -> None:
    """Log the notices that a task has collected."""
    for level, message in notices:
        logger.log(level, "%s", message)


def _hold_or_emit(record: logging.LogRecord) -> bool:
    """Collect a log record if this thread is in `held_back`. Return True if it is to be emitted."""
    if (notices := _held.get()) is not None:
        notices.append((record.levelno, record.getMessage()))
    return notices is None


logger.addFilter(_hold_or_emit)
