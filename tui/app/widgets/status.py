"""The status line under every view.

On the left is the progress of the query log's replay. On the right is how many of Tier 1's answers
were checked against Tier 2, and how many differed.
"""

from textual.content import Content
from textual.reactive import reactive
from textual.widget import Widget

from tui.app.drawing import gauge
from tui.app.metrics import Metrics
from tui.app.player import Player
from tui.app.text import QUIET, fit, plain, quiet
from tui.figures import age, counted, ratio

_STATES = {"playing": "▶ Playing", "paused": "‖ Paused", "finished": "■ Finished"}
_WIDEST_GAUGE = 40


class StatusLine(Widget):
    """Shows the replay's progress, the age of a local copy, and the count of verified answers."""

    # The replay's progress may have changed even if the metrics have not.
    metrics: reactive[Metrics | None] = reactive(None, always_update=True)

    def __init__(self, player: Player) -> None:
        super().__init__()
        self._player = player

    def render(self) -> Content:
        checks = self._copy_age() + self._checks()
        room = self.size.width - checks.cell_length - 2
        return fit(self._replay(room), room) + "  " + checks

    def _replay(self, room: int) -> Content:
        """Return the replay's state, with a progress bar if `room` cells leave space for one."""
        player = self._player
        if player.state == "no log":
            return quiet("No log to replay: add --queries FILE")
        if player.log is None:
            return quiet("Reading the log…")
        if not player.log.length:
            return quiet("The log holds no queries")
        pace = f"{player.speed:,}/s" if player.speed else "full speed"
        text = Content.assemble(
            (_STATES[player.state], "bold"),
            f" {player.position:,} of {player.log.length:,}",
            f", {player.skipped:,} skipped" if player.skipped else "",
            quiet(" · r replays" if player.state == "finished" else f" · {pace}"),
        )
        width = min(room - text.cell_length - 2, _WIDEST_GAUGE)
        done = ratio(player.position, player.log.length)
        return text + "  " + gauge(done, width, "$primary") if width > 4 else text

    def _copy_age(self) -> Content:
        stats = self.metrics and self.metrics.connected
        if not stats:
            return Content()
        text = f"copy {age(stats.copy_age_seconds)} old"
        return plain(text, "bold $warning" if stats.server_fault else QUIET) + quiet(" · ")

    def _checks(self) -> Content:
        if self.metrics is None:
            return Content()
        verified, wrong = self.metrics.stats.verified, self.metrics.mismatches
        text = f"{verified:,} verified, {counted(wrong, 'mismatch', 'mismatches')}"
        if wrong:
            return plain(f" ✗ {text} ", "bold white on $error")
        return plain(f"✓ {text}", "$success") if verified else quiet(text)
