"""A second process that makes calls in the order sent, while this one goes on.

Not a thread, which would wait for the GIL after each document, and not `multiprocessing`, which
would run the caller's main module again.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Self

from engine.errors import StorageError

_DONE = b"\0"
_WATCH_SECONDS = 0.05


class Helper:
    """It starts with the first call, and ends with the `with` block. Results go through files."""

    def __init__(self) -> None:
        self._child: subprocess.Popen[bytes] | None = None
        self._sent, self._said = 0, b""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._child:
            with suppress(BrokenPipeError), self._child:
                self._child.kill()

    def send(self, function: Callable[..., None], *arguments: Any) -> int:
        """Return the call's number, for `wait`."""
        child = self._child = self._child or _started()
        assert child.stdin
        with suppress(BrokenPipeError):  # `wait` reports its silence
            pickle.dump((function, arguments), child.stdin)
            child.stdin.flush()
        self._sent += 1
        return self._sent

    def dismiss(self) -> None:
        """Let it end after the calls sent so far, and so give back its memory."""
        if self._child and self._child.stdin:
            with suppress(BrokenPipeError):
                self._child.stdin.close()

    def backlog(self) -> int:
        """The calls that have not finished."""
        if self._child:
            with suppress(BlockingIOError):
                self._listen(blocking=False)
        return self._sent - self._said.count(_DONE)

    def wait(self, number: int) -> None:
        # Only its word counts: where SIGCHLD is ignored, every child seems to end with 0.
        while self._said.count(_DONE) < number:
            if not self._listen(blocking=True):
                assert self._child
                status = f" with {code}" if (code := self._child.wait()) else ""
                raise StorageError(
                    self._said.rpartition(_DONE)[2].decode(errors="replace")
                    or f"the indexing process ended early{status}; was it out of memory?"
                )

    def _listen(self, blocking: bool) -> bytes:
        assert self._child and self._child.stdout
        os.set_blocking(pipe := self._child.stdout.fileno(), blocking)
        self._said += (heard := os.read(pipe, 2**16))
        return heard


def _started() -> "subprocess.Popen[bytes]":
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
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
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


def _end_with(parent: int) -> None:
    """Asks, since the parent's forks would keep a pipe open after its death."""
    while os.getppid() == parent:
        time.sleep(_WATCH_SECONDS)
    os._exit(1)
