"""The base class of the app's five views."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import ClassVar

from textual.containers import Vertical
from textual.message import Message

from engine import TiersearchError
from tui.app.exporting import Sheet
from tui.app.metrics import Metrics
from tui.app.session import Session
from tui.safety import printable


class View(Vertical):
    """One tab of the app. A subclass implements `update`, `take_focus` and `sheet`."""

    NAME: ClassVar[str]
    SUMMARY: ClassVar[str]

    @dataclass
    class SearchWanted(Message):
        """Asks the app to open the Search view on `text`."""

        text: str

    def __init__(self, session: Session) -> None:
        super().__init__(id=self.NAME.lower())
        self.session = session
        self.metrics: Metrics | None = None
        self._last_failure = ""

    def show_metrics(self, metrics: Metrics) -> None:
        """Update the view if `metrics` have changed. Only the view on screen is given them."""
        if metrics != self.metrics:
            earlier, self.metrics = self.metrics, metrics
            is_same = earlier and (earlier.info, earlier.call) == (metrics.info, metrics.call)
            self.update(metrics, index_changed=not is_same)

    def update(self, metrics: Metrics, *, index_changed: bool) -> None:
        """Show new metrics.

        `index_changed` is true the first time, and when the index or the arguments of the replayed
        searches have changed.
        """
        raise NotImplementedError

    def take_focus(self) -> None:
        """Take the focus. The app calls this when the view comes to the screen."""
        raise NotImplementedError

    def sheet(self) -> Sheet | None:
        """Return the data on screen for export, or None if there is none."""
        raise NotImplementedError

    def load(self, job: Callable[[], Awaitable[None]], group: str = "load") -> None:
        """Run `job` in the background, and cancel any earlier job of the same `group`."""

        async def guarded() -> None:
            try:
                await job()
            except TiersearchError as error:
                self.show_error(str(error))
            else:
                self._last_failure = ""

        self.run_worker(guarded, group=group, exclusive=True)  # type: ignore[arg-type]

    def show_error(self, message: str) -> None:
        """Show an error, but only once in a row, since a live view retries at every update."""
        if message != self._last_failure:
            self._last_failure = message
            self.notify(printable(message), severity="error", markup=False)

    @property
    def has_running_job(self) -> bool:
        """Whether a job started by `load` is still running."""
        return any(worker.node is self and not worker.is_finished for worker in self.workers)
