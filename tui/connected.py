"""The figures of an index whose Tier 2 is on a server, as plain text."""

from engine import ConnectedStatistics, Info, Statistics
from tui.figures import counted, share, size
from tui.output import say


def age(seconds: float) -> str:
    for unit, length in ("d", 86_400), ("h", 3_600), ("min", 60):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{seconds:.0f} s" if seconds >= 10 else f"{seconds:.1f} s"


def print_copy(info: Info, stats: Statistics) -> None:
    """Prints nothing for an index in a folder."""
    if not isinstance(stats, ConnectedStatistics):
        return
    part = share(stats.copy_bytes / info.disk_bytes)
    say()
    say(
        f"The copy here is {age(stats.copy_age_seconds)} old, and holds {size(stats.copy_bytes)}: "
        f"{part} of the server's {size(info.disk_bytes)}."
    )
    if stats.server_fault:
        say(f"It may be stale: {stats.server_fault}.")
    if stats.queries:
        calls = counted(stats.queries, "call")
        say(f"It spared {share(stats.coverage)} of {calls}. Most of the gain is the call saved.")
