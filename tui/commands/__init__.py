"""One module for each command, with `add_arguments(parser)` and `run(args)`.

`run` returns the exit status, or None for success. `tui.cli` adds the flag `--json`.
"""
