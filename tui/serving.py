"""Runs `tiersearch serve` in a child process on loopback, for the demo and for tests."""

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from engine import UnavailableError

_STOP_SECONDS = 10


class Child(NamedTuple):
    """A running server's URL and process."""

    url: str
    process: "subprocess.Popen[bytes]"


@contextmanager
def child_server(index: Path, *flags: object, port: int = 0) -> Iterator[Child]:
    """Run a server with these flags during the block. It also stops if this process is killed."""
    words = "serve", index, "--port", port, "--parent", os.getpid(), "--json", *flags
    with subprocess.Popen(
        [sys.executable, "-P", "-m", "tui", *map(str, words)],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        start_new_session=True,  # Ctrl-C is this process's to handle
    ) as process:
        try:
            assert process.stdout
            if not (line := process.stdout.readline()):
                raise UnavailableError("the server did not start")
            yield Child(json.loads(line)["url"], process)
        finally:
            process.terminate()
            try:
                process.wait(_STOP_SECONDS)
            except subprocess.TimeoutExpired:
                process.kill()
