"""Starts the app for the `ui` and `demo` commands."""

import os
import sys
from collections.abc import Callable, Iterable
from contextlib import closing
from typing import Any

from tui.options import Index


def has_terminal() -> bool:
    """Tell whether all three standard streams are a terminal that can show the app."""
    attached = all(stream and stream.isatty() for stream in (sys.stdin, sys.stdout, sys.stderr))
    return attached and os.environ.get("TERM") != "dumb"


def launch(
    open_index: Callable[[], Index],
    queries: Iterable[tuple[str, int]] | None,
    label: str | None = None,
    options_for: Callable[[Index], dict[str, Any]] | None = None,
) -> int:
    """Run the app until the user quits, and return its exit status.

    `open_index` opens the index, and is called again at each restart. `queries` are (text, count)
    pairs to replay in the background. `label` is shown in place of the index's name.
    `options_for(index)` returns the arguments of `search` for the replay.
    """
    from tui.app.app import TiersearchApp
    from tui.app.session import Session

    with closing(Session(open_index, queries, options_for)) as session:
        app = TiersearchApp(session, label)
        if error := app.run():
            raise error
    return app.return_code or 0
