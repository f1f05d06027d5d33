"""Runs calls in a child process, in the order sent, while the parent goes on.

A thread would wait for the GIL after each document, and `multiprocessing` would run the caller's
main module again.
"""

import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Self

from engine.errors import StorageError
from engine.forks import when_parent_exits

_DONE = b"\0"


class Helper:
    """A child process that starts with the first call and is killed when the `with` block ends.

    What a call returns is dropped, so its results must go through files.
    """

    def __init__(self) -> None:
        self._child: subprocess.Popen[bytes] | None = None
        self._sent, self._output = 0, b""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._child:
            with suppress(BrokenPipeError), self._child:
                self._child.kill()

    def send(self, function: Callable[..., object], *arguments: Any) -> int:
        """Queue `function(*arguments)` in the child, and return the call's number for `wait`."""
        child = self._child = self._child or _start_child()
        assert child.stdin
        with suppress(BrokenPipeError):  # the child has died, which `wait` will report
            pickle.dump((function, arguments), child.stdin)
            child.stdin.flush()
        self._sent += 1
        return self._sent

    def dismiss(self) -> None:
        """Let the child exit after the calls sent so far, which frees its memory."""
        if self._child and self._child.stdin:
            with suppress(BrokenPipeError):
                self._child.stdin.close()

    def backlog(self) -> int:
        """Count the calls that have not finished."""
        if self._child:
            with suppress(BlockingIOError):
                self._read_output(blocking=False)
        return self._sent - self._output.count(_DONE)

    def wait(self, number: int) -> None:
        """Block until call `number` has finished. Raise `StorageError` if the child failed."""
        # Only the child's output counts: where SIGCHLD is ignored, every child seems to end with 0.
        while self._output.count(_DONE) < number:
            if not self._read_output(blocking=True):
                assert self._child
                status = f" with {code}" if (code := self._child.wait()) else ""
                raise StorageError(
                    self._output.rpartition(_DONE)[2].decode(errors="replace")
                    or f"the indexing process ended early{status}; was it out of memory?"
                )

    def _read_output(self, blocking: bool) -> bytes:
        """Read more of the child's output, keep it and return it. b"" means that it has ended."""
        assert self._child and self._child.stdout
        os.set_blocking(pipe := self._child.stdout.fileno(), blocking)
        self._output += (data := os.read(pipe, 2**16))
        return data


def _start_child() -> "subprocess.Popen[bytes]":
    """Start a Python process that runs `_serve`, with this process's import path."""
    # Ctrl-C is the parent's to handle, and the child inherits this mask from its first moment.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        return subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import _serve; _serve({os.getpid()})"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        )
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _serve(parent: int) -> None:
    """Run calls from standard input, and write `_DONE` after each.

    This is the child's main loop.
    """
    when_parent_exits(parent, lambda: os._exit(1))
    try:
        while True:
            function, arguments = pickle.load(sys.stdin.buffer)
            function(*arguments)
            os.write(sys.stdout.fileno(), _DONE)
    except (EOFError, pickle.UnpicklingError, BrokenPipeError):
        sys.exit(1)  # the parent has died, or has no more calls
    except OSError as error:
        print(error, end="")
        sys.exit(1)
