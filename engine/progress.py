"""The type of the callback by which a long operation reports its progress."""

from tiering.progress import Progress as Progress


def no_progress(step: str, done: int, total: int | None) -> None:
    """Ignore a progress report. This is the default callback."""
