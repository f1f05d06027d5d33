"""Read the manual's examples, and follow them as a reader would."""

import os
import re
import shlex
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PAGES = {
    page.relative_to(ROOT).as_posix(): page.read_text(encoding="utf-8")
    for page in [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/*.md"))]
}

_PROGRAMS = {"python": "", "tiersearch": "-m tui", "flask": "-m flask", "pytest": "-m pytest"}
_SERVERS = {"tiersearch serve": "8000", "flask": "5001"}


def blocks(text):
    """The language and the text of each fenced block."""
    return re.findall(r"(?ms)^```(\w*)\n(.*?)^```", text)


def documented_commands(page):
    """The arguments of each `tiersearch` line in a page of the docs."""
    text = PAGES[f"docs/{page}"].replace("\\\n", "")
    return list(map(shlex.split, re.findall(r"(?m)^tiersearch (.*)", text)))


class Terminal(ExitStack):
    """A shell in `folder`. Its servers take free ports, and end with it."""

    def __init__(self, folder):
        super().__init__()
        self._folder, self._ports = folder, {}
        programs = folder / ".bin"
        programs.mkdir()
        for name, module in _PROGRAMS.items():
            script = f'#!/bin/sh\nexec {shlex.quote(sys.executable)} {module} "$@"\n'
            (programs / name).write_text(script)
            (programs / name).chmod(0o755)
        self._environment = os.environ | {
            "PATH": f"{programs}{os.pathsep}{os.environ['PATH']}",
            "PYTHONPATH": str(ROOT),
            "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
            "XDG_CACHE_HOME": str(folder / ".cache"),
            "no_proxy": "127.0.0.1",
        }

    def follow(self, page):
        """Save each named program, run each `$` command, and compare what it prints."""
        for language, text in blocks(page):
            if language == "python":
                name = re.match(r"# (\w+\.py)\n", text)[1]
                (self._folder / name).write_text(self._on_our_ports(text))
                continue
            for step in re.split(r"(?m)^\$ ", text.replace("\\\n", ""))[1:]:
                command, _, shown = step.partition("\n")
                printed = self.run(command)
                pattern = ".*".join(map(re.escape, re.split(r"\n?\.\.\.\n?", shown.strip())))
                assert re.fullmatch(pattern, printed.strip(), re.S), f"$ {command}\n{printed}"

    def run(self, command):
        """Return what it prints. A server is left running."""
        for start, port in _SERVERS.items():
            if command.startswith(start):
                self._serve(command, port)
                return ""
        done = self._shell(subprocess.run, self._on_our_ports(command), capture_output=True)
        assert done.returncode == 0, f"$ {command}\n{done.stdout}{done.stderr}"
        return done.stdout

    def _serve(self, command, port):
        with socket.create_server(("127.0.0.1", 0)) as free:
            address = free.getsockname()
        self._ports[port] = address[1]
        server = self._shell(subprocess.Popen, f"exec {command} --port {address[1]}")
        self.enter_context(server)
        self.callback(server.terminate)
        while server.poll() is None:
            with socket.socket() as caller:
                if caller.connect_ex(address) == 0:
                    return
            time.sleep(0.05)
        raise AssertionError(f"`{command}` ended with {server.returncode}")

    def _on_our_ports(self, text):
        """An address whose server the manual has not yet started is a KeyError."""
        return re.sub(r"(?<=127\.0\.0\.1:)\d+", lambda port: str(self._ports[port[0]]), text)

    def _shell(self, start, command, **options):
        words = ["sh", "-c", command]
        return start(words, cwd=self._folder, env=self._environment, text=True, **options)
