"""A text box above a table."""

from textual.binding import Binding
from textual.widgets import Input

from tui.safety import printable


class TextBox(Input):
    """An input that Escape, Enter or Down leaves for the next widget."""

    BINDINGS = [
        Binding("escape", "app.focus_next", "Leave the box"),
        Binding("down,enter", "app.focus_next", show=False),
    ]

    def validate_value(self, value: str) -> str:
        """Replace control characters, which pasted text may hold."""
        return printable(value)

    def check_consume_key(self, key: str, character: str | None) -> bool:
        """Claim `/` and `+` as text, so that the footer stops offering them as shortcuts."""
        return key in ("slash", "plus") or super().check_consume_key(key, character)
