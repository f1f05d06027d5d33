"""The base class of the app's five views."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import ClassVar

from textual.containers import Vertical
from textual.message import Message

from engine import TiersearchError
from tui.app.exporting import Sheet
from tui.app.reading import Reading
from tui.app.session import Session
from tui.safety import printable


class View(Vertical):
    """One tab of the app. A subclass implements `update`, `enter` and `sheet`."""

    NAME: ClassVar[str]
    SUMMARY: ClassVar[str]

    @dataclass
    class SearchWanted(Message):
        """Asks the app to open the Search view on `text`."""

        text: str

    def __init__(self, session: Session) -> None:
        super().__init__(id=self.NAME.lower())
        self.session = session
        self.reading: Reading | None = None
        self._last_failure = ""

    def follow(self, reading: Reading) -> None:
        """Update the view if `reading` differs from the last. Only the view on screen gets one."""
        if reading != self.reading:
            earlier, self.reading = self.reading, reading
            is_same = earlier and (earlier.info, earlier.call) == (reading.info, reading.call)
            self.update(reading, index_changed=not is_same)

    def update(self, reading: Reading, *, index_changed: bool) -> None:
        """Show a new reading. `index_changed` is true at first, after a write or a new call."""
        raise NotImplementedError

    def enter(self) -> None:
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
                self.fail(str(error))
            else:
                self._last_failure = ""

        self.run_worker(guarded, group=group, exclusive=True)  # type: ignore[arg-type]

    def fail(self, message: str) -> None:
        """Show an error, but only once in a row, since a live view retries at every reading."""
        if message != self._last_failure:
            self._last_failure = message
            self.notify(printable(message), severity="error", markup=False)

    @property
    def loading_now(self) -> bool:
        """Whether a job started by `load` is still running."""
        return any(worker.node is self and not worker.is_finished for worker in self.workers)
