"""Makes calls to a server or its replicas, retries them, and turns each refusal into an error.

A *generation* is the state of an index after one write. Each call names the newest one that this
client has seen. A server answers `BEHIND` if it has nothing that new, `GONE` if it no longer holds
a generation that was asked for, and `PREPARING` while it makes the *copy*, the files of the small
index that a client downloads.
"""

import json
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from contextvars import ContextVar
from itertools import count
from pathlib import Path
from random import SystemRandom
from time import monotonic
from typing import Any, TypeVar

import msgspec

from engine.errors import UsageError
from engine.forks import ForkAware
from engine.remote.client.transport import CallError, Response, Sink, Transport
from engine.remote.client.versions import VersionTracker
from engine.remote.protocol import messages
from engine.remote.protocol.messages import BEHIND, BODY_BYTES, GONE, PREPARING, Version

Reply = TypeVar("Reply")

_BUSY, _BAD_GATEWAY = (429, 503), (502, 504)
_LONGEST_PAUSE_SECONDS, _LONGEST_ASKED_SECONDS = 1.0, 60.0
# Behind a proxy, another attempt may reach another replica. So the first few follow at once.
_TRIES_AT_ONCE, _TRIES_IF_GONE, _TRIES_IF_OTHER_INDEX = 3, 6, 10
_uniform = SystemRandom().uniform  # forked workers must not draw the same pauses

shared_deadline: ContextVar[float] = ContextVar("shared_deadline")
"""Set during a search, so that all its calls share one `timeout`."""


class MovedOnError(CallError):
    """The server does not hold the generation that was asked for."""


class PreparingError(CallError):
    """The server is still making the copy that was asked for."""


class RefusedError(CallError):
    """A tiersearch server is at the address, but refuses this client. Waiting will not help."""


class NoServerError(CallError):
    """Something else answers at the address: a mistake, or a proxy during maintenance."""


def backoff(failures: int, first: float, longest: float) -> float:
    """Return the seconds to wait after this many failures, from `first` up to `longest`.

    The wait doubles with each failure, and is random so that clients do not come back together.
    """
    return min(first * 2.0 ** min(failures, 20), longest) * _uniform(0.5, 1)


class Connection(ForkAware):
    """Makes the calls of one client. Any number of threads may use it."""

    def __init__(self, url: str, token: str | None, timeout: float, ca_file: Path | None) -> None:
        if token is not None:
            messages.check_token(token)
        self._transport = Transport(url, token, timeout, ca_file)
        self.url, self.timeout, self.versions = self._transport.url, timeout, VersionTracker()
        self._is_closed = False
        super().__init__()

    def reset_after_fork(self) -> None:
        self._closing = threading.Event()

    def call(
        self, path: str, message: Any, read: Callable[[bytes], Reply], headers: Sequence[str] = ()
    ) -> Reply:
        """Send `message` as JSON, and return what `read` makes of the reply's body.

        The whole call, with every attempt and pause, takes at most `timeout`.
        """
        data = self._send(path, message, shared_deadline.get(monotonic() + self.timeout), headers)
        try:
            return read(data)
        except (ValueError, TypeError, IndexError, RecursionError):
            raise CallError(f"{self.url} sent a reply that cannot be read") from None

    def download(self, path: str, message: Any, sink: Sink) -> None:
        """Pass a reply's body to `sink`, for as long as some bytes come within each `timeout`."""
        self._send(path, message, monotonic() + self.timeout, (), sink)

    def wait(self, seconds: float) -> None:
        """Sleep for that long, or until the connection is closed."""
        self._closing.wait(seconds)

    def close(self) -> None:
        """Refuse further calls, and wake those that wait to try again."""
        self._is_closed = True
        self._closing.set()
        self._transport.close()

    def _send(
        self,
        path: str,
        message: Any,
        deadline: float,
        headers: Sequence[str],
        sink: Sink | None = None,
    ) -> bytes:
        """Return the body of a 200 reply, trying again while that may help and time remains."""
        # By the standard library, which also writes an infinity and half a surrogate pair.
        body = b"" if message is None else json.dumps(message).encode()
        if len(body) > BODY_BYTES:
            raise UsageError(f"the server takes requests of up to {BODY_BYTES:,} bytes")
        may_repeat = path != messages.REPORT  # which would be counted twice
        for tries in count(1):
            if self._is_closed:
                break
            target = f"{path}?after={self.versions.newest.sequence}"
            response = self._transport.send(target, body, deadline, headers, sink)
            if response.status == 200:
                return response.body
            if response.status in _BAD_GATEWAY and may_repeat:
                may_repeat = False
            else:
                self._wait_or_give_up(response, tries, deadline)
        raise UsageError("the index is closed")

    def _wait_or_give_up(self, reply: Response, tries: int, deadline: float) -> None:
        """Return when another attempt is due, or raise the error that `reply` stands for."""
        status, asked, left = reply.status, reply.retry_after, deadline - monotonic()
        if status in _BUSY:
            seconds = asked + backoff(tries, 0.025, _LONGEST_PAUSE_SECONDS)
        elif status == BEHIND or (status == GONE and tries < _TRIES_IF_GONE):
            seconds = 0 if tries <= _TRIES_AT_ONCE else backoff(tries - _TRIES_AT_ONCE, 0.005, 0.25)
        else:
            seconds = left
        is_last = seconds >= left * 0.9  # another attempt needs some time too
        if status == BEHIND and (is_last or tries >= _TRIES_IF_OTHER_INDEX):
            with suppress(msgspec.DecodeError):
                offered = msgspec.json.decode(reply.body, type=Version)
                if self.versions.is_other_index(offered):
                    return self.versions.switch_index(offered)
        if not is_last:
            return self.wait(seconds)
        error = self._refusal(reply, deadline)
        was_ignored = status < 500 or status in _BUSY
        error.retry_after, error.was_ignored = min(asked, _LONGEST_ASKED_SECONDS), was_ignored
        raise error

    def _refusal(self, reply: Response, deadline: float) -> CallError:
        """Return the error for a reply whose status is not 200."""
        url, status, cause = self.url, reply.status, None
        with suppress(ValueError, TypeError, KeyError, RecursionError):
            cause = " ".join(str(json.loads(reply.body)["error"]).split())[:500]
        if status == 400 and cause:
            raise UsageError(cause)
        if status == PREPARING:
            return PreparingError(f"{url} is still preparing the copy; try again")
        if status == GONE:
            return MovedOnError(f"{url} has moved on to a newer generation; ask again")
        if status == BEHIND:
            return CallError(
                f"{url} holds an older state of the index than this client has seen; "
                "if that is meant, write to the index, as with `tiersearch compact`"
            )
        if status == 401:
            return RefusedError(f"{url} needs its token; pass --token-file (token=...)")
        if cause and (status == 403 or (status == 404 and "upgrade" in cause)):
            return RefusedError(f"{url} refuses: {cause}")
        if status == 404 and cause and self._speaks_the_first_protocol(deadline):
            return RefusedError(f"{url} is of an older release; upgrade the server's tiersearch")
        if reply.location:
            address = reply.location.partition(messages.ROOT)[0][:200]
            return NoServerError(
                f"{url} redirects to {address} (HTTP {status}); "
                "redirects are not followed, so connect there if that is the server"
            )
        if status in (403, 407):  # a tiersearch would have given a cause
            proxy = "a proxy at that address"
            if reply.proxy:
                proxy = f"the proxy {reply.proxy}, or one beyond it,"
            return CallError(
                f"{url} is unavailable: {proxy} refuses to pass {messages.ROOT}/ (HTTP {status})"
            )
        if 300 <= status < 400 or status in (404, 405):
            return NoServerError(f"{url} is not a server of this tiersearch (HTTP {status})")
        return CallError(f"{url} is unavailable: {cause or f'HTTP {status}'}")

    def _speaks_the_first_protocol(self, deadline: float) -> bool:
        """Return whether the server answers the status call of the earliest releases."""
        with suppress(OSError):
            reply = self._transport.send(f"{messages.FIRST_ROOT}/status", b"", deadline)
            return reply.status == 200
        return False
