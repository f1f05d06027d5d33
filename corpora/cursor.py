"""Tracks a reader's position in its input, so that errors and warnings can name the line."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from engine import limits

log = logging.getLogger("tiersearch")

Record = dict[str, Any]

MAX_RECORD_SIZE = limits.DOCUMENT_BYTES
MAX_NESTING = limits.NESTING


class InputError(ValueError):
    """Input that cannot be read. The message is one line: the place, the cause and the remedy."""


@dataclass(slots=True)
class Cursor:
    """A place in one input. A reader sets `line` to a record's first line before yielding it."""

    name: str
    line: int = 0
    unit: str = "line"
    id_field: str | None = None
    """The field that holds the ids, where the input's layout says so and its name might not."""
    _tallies: dict[tuple[str, str], tuple[int, int]] = field(default_factory=dict)

    def place(self, line: int | None = None) -> str:
        """Return the file's name and a line, by default the current one. Line 0 is left out."""
        line = self.line if line is None else line
        name = self.name if self.name.isprintable() else repr(self.name)
        return f"{name}, {self.unit} {line}" if line else name

    def error(self, cause: str, remedy: str, line: int | None = None) -> InputError:
        """Return an error that names the place, the cause and the remedy."""
        return InputError(f"{self.place(line)}: {cause}; {remedy}")

    def too_large(self, line: int | None = None) -> InputError:
        """Return the error for a record that is over the size limit."""
        cause = f"a record is larger than {MAX_RECORD_SIZE // 2**20} MB"
        return self.error(cause, "split it, or look for a quote that never closes", line)

    def too_deep(self) -> InputError:
        """Return the error for values that are nested too deeply."""
        return self.error(f"values are nested more than {MAX_NESTING} deep", "flatten them")

    def inform(self, choice: str) -> None:
        """Log a choice that the reader made for the whole file."""
        log.info("%s: %s", self.place(0), choice)

    def warn(self, assumption: str, line: int | None = None) -> None:
        """Log a warning about a line, or about the whole file if `line` is 0."""
        log.warning("%s: %s", self.place(line), assumption)

    def tally(self, event: str, plural: str = "", times: int = 1, line: int | None = None) -> None:
        """Count an event that may happen on any line; `report` then warns of it once.

        `plural` words several such events, with {} for their number.
        """
        first, so_far = self._tallies.get((event, plural), (line or self.line, 0))
        self._tallies[event, plural] = first, so_far + times

    def report(self) -> None:
        """Log one warning for each kind of event that `tally` counted."""
        for (event, plural), (first, times) in self._tallies.items():
            several = plural.format(f"{times:,}") or f"{event} (and {times - 1:,} more)"
            self.warn(event if times == 1 else several, first)
        self._tallies.clear()


def excerpt(value: object) -> str:
    """Quote a piece of the input for a message: short, on one line, with no control characters."""
    text = str(value)
    return repr(text if len(text) <= 40 else f"{text[:39]}…")


def listing(values: Iterable[object]) -> str:
    """Quote the first dozen values for a message."""
    shown = list(values)
    return ", ".join(map(excerpt, shown[:12])) + (", …" if len(shown) > 12 else "")
