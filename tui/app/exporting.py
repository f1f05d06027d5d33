"""A view's data as a CSV file."""

from collections.abc import Iterable, Sequence
from itertools import count
from pathlib import Path
from typing import NamedTuple

from tui.safety import write_csv


class Sheet(NamedTuple):
    header: Sequence[str]
    rows: Iterable[Sequence[object]]
    """Read off the UI thread, so it must not depend on a widget."""


def save(sheet: Sheet, stem: str) -> Path:
    """Write to the current folder, under the first name that no file has."""
    numbers = count(2)
    path = Path(f"{stem}.csv").absolute()
    while True:
        try:
            path.touch(exist_ok=False)
            break
        except FileExistsError:
            path = path.with_name(f"{stem}-{next(numbers)}.csv")
    try:
        write_csv(path, sheet.header, sheet.rows)
    except OSError:
        path.unlink(missing_ok=True)
        raise
    return path
