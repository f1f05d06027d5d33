"""The type of the callback by which a long operation reports its progress."""

from collections.abc import Callable

Progress = Callable[[str, int, int | None], None]
"""Told the step under way, how much of it is done, and how much there is if that is known."""
