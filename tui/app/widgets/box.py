"""A text box above a table."""

from typing import ClassVar

from textual.binding import Binding, BindingType
from textual.widget import Widget
from textual.widgets import Input

from tui.safety import printable


class Box(Input):
    """It takes every letter and digit, so it shows the way out."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("escape", "leave", "Leave the box"),
        Binding("down,enter", "leave", show=False),
    ]

    def __init__(self, placeholder: str, below: Widget) -> None:
        super().__init__(placeholder=placeholder)
        self._below = below

    def validate_value(self, value: str) -> str:
        """Pasted text may hold escape characters."""
        return printable(value)

    def check_consume_key(self, key: str, character: str | None) -> bool:
        """Textual knows no character for these names, and would go on offering their keys."""
        return key in ("slash", "plus") or super().check_consume_key(key, character)

    def action_leave(self) -> None:
        self._below.focus()
