"""The terminal: the command line and the Textual app. The entry point is `tui.cli.main`."""

__all__: list[str] = []
