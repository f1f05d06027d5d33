import subprocess
import sys
from pathlib import Path

import pytest

from tests.tui.app.driving import Driver
from tui.app.app import TiersearchApp
from tui.cli import main
from tui.commands import ui


@pytest.fixture
def terminal(monkeypatch):
    """Stand in for a user who waits for the replay to end, and quits. Returns what they saw."""
    seen = []

    async def watch(pilot):
        await Driver(pilot).settle()
        seen.append(pilot.app.metrics)
        pilot.app.exit(pilot.app.return_value)

    run = TiersearchApp.run
    monkeypatch.setattr(ui, "has_terminal", lambda: True)
    monkeypatch.setattr(TiersearchApp, "run", lambda app: run(app, headless=True, auto_pilot=watch))
    return seen


def test_the_command_replays_its_log_with_its_options(clothes, terminal):
    Path("log.csv").write_text("query,count\nred,3\npants,1\n")
    assert main(["ui", str(clothes), "--queries", "log.csv", "--verify", "always"]) == 0
    assert (terminal[0].coverage, terminal[0].stats.verified) == (0.75, 3)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("nowhere", "nowhere"),
        ("index --queries absent.txt", "absent.txt"),
        ("index --queries -", "standard input"),
        ("index --queries log.csv --query-column words", "words"),
    ],
)
def test_a_mistake_gives_one_line_that_names_it(clothes, terminal, capsys, arguments, cause):
    Path("log.csv").write_text("query,count\nred,3\n")
    assert main(["ui", *arguments.split()]) == 1
    [line] = capsys.readouterr().err.splitlines()
    assert line.startswith("tiersearch: ") and cause in line


def test_without_a_terminal_it_names_the_commands_that_print_and_never_loads_textual(clothes):
    script = "import sys, tui.cli; print(tui.cli.main(['ui', 'index']), 'textual' in sys.modules)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "1 False\n"
    assert "needs a terminal; `tiersearch info`" in done.stderr
