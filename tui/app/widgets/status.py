"""One line under every view: the replay on the left, the checks on the right."""

from textual.content import Content
from textual.widget import Widget

from tui.app.drawing import gauge
from tui.app.player import Player
from tui.app.reading import Reading, ratio
from tui.app.text import QUIET, fit, plain, quiet
from tui.figures import age, counted

_STATES = {"playing": "▶ Playing", "paused": "‖ Paused", "finished": "■ Finished"}
_WIDEST_GAUGE = 40


class StatusLine(Widget):
    """Shows the replay's progress, the age of a local copy, and the count of verified answers."""

    def __init__(self, player: Player) -> None:
        super().__init__()
        self._player = player
        self._reading: Reading | None = None

    def show(self, reading: Reading | None) -> None:
        """Repaint with a new reading."""
        self._reading = reading
        self.refresh()

    def render(self) -> Content:
        checks = self._copy() + self._checks()
        room = self.size.width - checks.cell_length - 2
        return fit(self._replay(room), room) + "  " + checks

    def _replay(self, room: int) -> Content:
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

    def _copy(self) -> Content:
        stats = self._reading and self._reading.connected
        if not stats:
            return Content()
        text = f"copy {age(stats.copy_age_seconds)} old"
        return plain(text, "bold $warning" if stats.server_fault else QUIET) + quiet(" · ")

    def _checks(self) -> Content:
        if self._reading is None:
            return Content()
        verified, wrong = self._reading.stats.verified, self._reading.mismatches
        text = f"{verified:,} verified, {counted(wrong, 'mismatch', 'mismatches')}"
        if wrong:
            return plain(f" ✗ {text} ", "bold white on $error")
        return plain(f"✓ {text}", "$success") if verified else quiet(text)
