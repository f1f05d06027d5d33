"""Defines the result of `stats()` for a connected index."""

from engine.search.meter import Statistics


class ConnectedStatistics(Statistics, frozen=True):
    """The `Statistics` of a client's searches, with the state of its copy of Tier 1.

    Attributes:
        copy_age_seconds: The time since the server last confirmed that the copy was up to date.
        copy_bytes: The size of the copy's files.
        server_fault: Why the last attempt to follow the server failed, or why the server is
            degraded. None if all is well.
    """

    copy_age_seconds: float
    copy_bytes: int
    server_fault: str | None
