"""How long work reports on itself."""

from tiering.progress import Progress as Progress


def no_progress(step: str, done: int, total: int | None) -> None:
    """Report nothing."""
