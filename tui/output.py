"""Prints results to standard output, and progress, notices and errors to standard error."""

import io
import logging
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import msgspec

from engine.progress import Progress, no_progress
from tui.entities import decode_entities
from tui.safety import escaped_json, printable

if TYPE_CHECKING:
    from rich.console import Console


def console(*, stderr: bool = False) -> "Console":
    """Return a Rich console with markup off, since it may print users' text."""
    from rich.console import Console

    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, soft_wrap=True)


def say(line: str = "") -> None:
    """Print a line of a report, with control characters made harmless."""
    print(printable(line))


def print_json(value: Any) -> None:
    """Print `value` as one line of JSON in UTF-8."""
    text = escaped_json(msgspec.json.encode(value).decode())
    sys.stdout.flush()
    sys.stdout.buffer.write(f"{text}\n".encode())


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print aligned columns: labels on the left, then figures aligned to the right."""
    lines = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for label, *cells in lines:
        print(label.ljust(widths[0]), *map(str.rjust, cells, widths[1:]), sep="   ")


def print_fields(document: Mapping[str, Any], indent: str = "") -> None:
    """Print a document as "name: value" lines."""
    for name, value in document.items():
        text = value if isinstance(value, str) else msgspec.json.encode(value).decode()
        say(f"{indent}{name}: {decode_entities(text)}")


def complain(message: str) -> None:
    """Print an error message to standard error."""
    print(f"tiersearch: {printable(message)}", file=sys.stderr)


class _Notices(logging.Handler):
    """Prints each log record to standard error, as one line."""

    def emit(self, record: logging.LogRecord) -> None:
        kind = "warning: " if record.levelno >= logging.WARNING else ""
        print(printable(kind + record.getMessage()), file=sys.stderr)


@contextmanager
def notices() -> Iterator[None]:
    """Print what the engine and the file readers log to standard error, during the block."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    logger, handler = logging.getLogger("tiersearch"), _Notices()
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """Yield a progress callback that draws a bar, if standard error is a terminal."""
    if not sys.stderr.isatty():
        yield no_progress
        return
    from rich import progress

    columns = (
        progress.SpinnerColumn(),
        progress.TextColumn("{task.description}"),
        progress.BarColumn(),
        progress.TextColumn("{task.fields[count]}"),
        progress.TimeElapsedColumn(),
    )
    bar = progress.Progress(
        *columns, console=console(stderr=True), transient=True, redirect_stdout=False
    )
    tasks: dict[str, progress.TaskID] = {}

    def report(step: str, done: int, total: int | None) -> None:
        if step not in tasks:
            while tasks:
                bar.remove_task(tasks.popitem()[1])
            tasks[step] = bar.add_task(step, total=total, count="")
        bar.update(tasks[step], completed=done, total=total, count=f"{done:,}" if done else "")

    with bar:
        yield report
