"""Saves the data of a view as a CSV file."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import NamedTuple

from tui.safety import write_csv


class Sheet(NamedTuple):
    """The header and the rows that a view exports."""

    header: Sequence[str]
    rows: Iterable[Sequence[object]]
    """Another thread reads it, so it must not depend on a widget."""


def save(sheet: Sheet, stem: str) -> Path:
    """Write `sheet` to `stem`.csv in the current folder, numbered if that name is taken."""
    for number in count(1):
        path = Path(f"{stem}.csv" if number == 1 else f"{stem}-{number}.csv").absolute()
        with suppress(FileExistsError):
            path.touch(exist_ok=False)
            break
    try:
        write_csv(path, sheet.header, sheet.rows)
    except OSError:
        path.unlink(missing_ok=True)
        raise
    return path
