"""The Textual application: the tabs around the five views, the global keys, and the replay loop.

The *replay* searches for each query of a log in the background, to feed the views' figures. Its
*call* is the arguments that it passes to `search`. The user can switch between two calls: exact
words, and the more forgiving one of a search box.
"""

import asyncio
import logging
from collections.abc import Iterator
from functools import partial
from time import monotonic
from typing import Any

from textual import work
from textual.app import App, ComposeResult, SystemCommand
from textual.binding import Binding
from textual.containers import HorizontalGroup
from textual.screen import Screen
from textual.widgets import ContentSwitcher, Footer, Label, Tab, Tabs

from engine import TiersearchError
from tui.app.exporting import save
from tui.app.metrics import Metrics
from tui.app.notices import Toasts
from tui.app.session import Session
from tui.app.text import plain
from tui.app.themes import DARK, LIGHT
from tui.app.views.base import View
from tui.app.views.budget import Budget
from tui.app.views.clauses import Clauses
from tui.app.views.misses import Misses
from tui.app.views.overview import Overview
from tui.app.views.search import Search
from tui.app.widgets.alerts import Alerts
from tui.app.widgets.help import Help
from tui.app.widgets.status import StatusLine
from tui.safety import printable

_VIEWS = Overview, Search, Clauses, Misses, Budget
_POLL_SECONDS = 1.0
_PAINT_SECONDS = 0.05


class TiersearchApp(App[Exception]):
    """Shows a `Session` in five views, under `label` or else the index's name.

    `run()` returns None, or the error if the log turns out to be unreadable.
    """

    TITLE = "tiersearch"
    CSS_PATH = "app.tcss"
    AUTO_FOCUS = "Overview VerticalScroll, Help VerticalScroll, CommandInput"
    HORIZONTAL_BREAKPOINTS = [(0, "-narrow"), (120, "-wide")]
    VERTICAL_BREAKPOINTS = [(0, "-short"), (38, "-tall")]
    BINDINGS = [
        *(Binding(str(n + 1), f"view({n})", show=False) for n in range(len(_VIEWS))),
        Binding("space", "pause", "Pause"),
        Binding("plus,equals_sign", "speed(1)", "Speed", key_display="+-"),
        Binding("minus", "speed(-1)", show=False),
        Binding("r", "restart", show=False),
        Binding("c", "restart(True)", "Call"),
        Binding("e", "export", "Export"),
        Binding("t", "toggle_theme", show=False),
        Binding("question_mark,f1", "help", "Help"),
        Binding("q", "quit", "Quit"),
        Binding("ctrl+c", "quit", show=False),
    ]

    def __init__(self, session: Session, label: str | None = None) -> None:
        super().__init__()
        self.session = session
        self.metrics: Metrics | None = None
        self.views: list[View] = [view(session) for view in _VIEWS]
        self.view = self.views[0]
        self._label = label or session.name
        self._failure: str | None = None
        self._tabs = Tabs(*(Tab(f"{n} {v.NAME}", id=v.id) for n, v in enumerate(self.views, 1)))
        self._tabs.can_focus = False
        self._switcher = ContentSwitcher(*self.views, initial=self.view.id)
        self._alerts, self._status = Alerts(), StatusLine(session.player)
        self._toasts = Toasts(self)
        self.register_theme(DARK)
        self.register_theme(LIGHT)
        self.theme = DARK.name

    def compose(self) -> ComposeResult:
        yield HorizontalGroup(self._tabs, Label(plain(self._label)), id="top")
        yield from (self._alerts, self._switcher, self._status)
        yield Footer(compact=True)

    def on_mount(self) -> None:
        logging.getLogger("tiersearch").addHandler(self._toasts)
        self._run_replay()
        self.set_interval(_POLL_SECONDS, self.poll)
        if self.session.player.state == "loading":
            self._load_log()

    def on_unmount(self) -> None:
        logging.getLogger("tiersearch").removeHandler(self._toasts)

    def on_tabs_tab_activated(self) -> None:
        """Open the view whose tab was clicked. The number keys open theirs directly."""
        if self._tabs.active != self.view.id:
            self._open(self._switcher.get_child_by_id(self._tabs.active, View))

    def on_view_search_wanted(self, message: View.SearchWanted) -> None:
        search = self._switcher.query_one(Search)
        self._open(search)
        search.search_for(message.text)

    def get_system_commands(self, screen: Screen[Any]) -> Iterator[SystemCommand]:
        """Yield the entries of the command palette."""
        for view in self.views:
            yield SystemCommand(view.NAME, view.SUMMARY, partial(self._open, view))
        if self.session.player.has_log:
            yield SystemCommand("Pause or resume", "The replay", self.action_pause)
            yield SystemCommand("Faster", "The replay", partial(self.action_speed, 1))
            yield SystemCommand("Slower", "The replay", partial(self.action_speed, -1))
            yield SystemCommand("Restart", "The replay and its figures", self.action_restart)
        switch = partial(self.action_restart, switch_call=True)
        yield SystemCommand("Call", "Exact words, or a search box's call", switch)
        yield SystemCommand("Export", "This view's data, as a new CSV file", self.action_export)
        yield SystemCommand("Theme", "Light or dark", self.action_toggle_theme)
        yield SystemCommand("Help", "Tiering in a paragraph, and every key", self.action_help)
        yield SystemCommand("Quit", "Leave the app", self.exit)

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        """Turn off the replay's keys if there is no log."""
        needs_log = action in ("pause", "speed") or (action == "restart" and not parameters)
        return self.session.player.has_log or not needs_log

    def action_view(self, number: int) -> None:
        self._open(self.views[number])

    def action_pause(self) -> None:
        self.session.player.paused = not self.session.player.paused
        self._run_replay()

    def action_speed(self, steps: int) -> None:
        self.session.player.shift_speed(steps)
        self._status.refresh()

    def action_toggle_theme(self) -> None:
        self.theme = LIGHT.name if self.theme == DARK.name else DARK.name

    def action_help(self) -> None:
        self.push_screen(Help())

    def poll(self) -> None:
        """Read the index again while no replay runs, since another process may have changed it."""
        if not self._failure and not any(w.node is self for w in self.workers if not w.is_finished):
            self._run_replay()

    def _open(self, view: View) -> None:
        """Bring `view` to the screen, up to date and with the focus."""
        self.view, self._switcher.current = view, view.id
        self._tabs.active = view.id or ""
        if self.metrics:
            view.show_metrics(self.metrics)
        view.take_focus()

    def _show(self) -> None:
        """Pass the newest metrics to the banners, the status line and the view on screen."""
        self._alerts.show(self.metrics, self._failure)
        self._status.metrics = self.metrics
        if self.metrics:
            self.view.show_metrics(self.metrics)

    def _pause_on_failure(self, failure: str) -> None:
        self._failure, self.session.player.paused = failure, True
        self._show()

    @work(exclusive=True, group="replay")
    async def _run_replay(self) -> None:
        """Play the log a step at a time, and show new metrics after each step.

        Each step starts with a pause for painting, since a search timed during a repaint would wait
        for it.
        """
        try:
            self.metrics, self._failure = await self.session.read(), None
            self._show()
            while self.session.player.state == "playing":
                started = monotonic()
                await asyncio.sleep(_PAINT_SECONDS)
                await self.session.play(started)
                self.metrics = await self.session.read(started)
                self._show()
        except TiersearchError as error:
            self._pause_on_failure(f"Stopped: {error}. Space tries again.")

    @work
    async def _load_log(self) -> None:
        """Read the log and start the replay. An unreadable log ends the app with its error."""
        try:
            await self.session.load_log()
        except (ValueError, OSError) as error:
            self.exit(error)
        else:
            self._run_replay()

    @work(exclusive=True, group="restart")
    async def action_restart(self, switch_call: bool = False) -> None:
        """Replay from the start, with the other call if `switch_call` is true."""
        self.workers.cancel_group(self, "replay")
        try:
            await self.session.restart(switch_call=switch_call)
        except TiersearchError as error:
            self._pause_on_failure(f"Cannot restart: {error}")
        else:
            self._run_replay()

    @work
    async def action_export(self) -> None:
        """Save the data of the view on screen as a CSV file, and say where it is."""
        view = self.view
        if (sheet := view.sheet()) is None:
            self.notify("There is nothing to export in this view yet.", severity="warning")
            return
        try:
            path = await self.session.ask(lambda _: save(sheet, f"tiersearch-{view.id}"))
        except OSError as error:
            self.notify(printable(f"Cannot export: {error}"), severity="error", markup=False)
        else:
            self.notify(printable(str(path)), title="Exported", markup=False)
