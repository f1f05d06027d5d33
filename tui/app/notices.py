"""Shows the warnings of the engine and the file readers as toasts, while the app is running."""

import logging
from typing import Any

from textual.app import App

from tui.safety import printable

_MOST_SHOWN = 5


class Toasts(logging.Handler):
    """A logging handler that shows each distinct warning as a toast.

    A damaged index or a ragged log can warn without end, so only the first few are shown.
    """

    def __init__(self, app: App[Any]) -> None:
        super().__init__(logging.WARNING)
        self._app = app
        self._shown: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        message = printable(record.getMessage())
        if message not in self._shown and len(self._shown) < _MOST_SHOWN:
            self._shown.add(message)
            self._app.notify(message, severity="warning", markup=False)
