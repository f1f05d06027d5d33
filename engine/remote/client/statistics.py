"""What a connected index adds to `stats()`."""

from engine.search.meter import Statistics


class ConnectedStatistics(Statistics, frozen=True):
    copy_age_seconds: float
    """Since the server last confirmed that the copy was of its newest generation."""
    copy_bytes: int
    server_fault: str | None
    """Why the last attempt to follow the server failed, or why the server is degraded."""
