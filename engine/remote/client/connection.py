"""Calls to a server or its replicas: whole, bounded in time and size, or an error."""

import json
import ssl
import threading
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from contextvars import ContextVar
from email.utils import parsedate_to_datetime
from itertools import count
from pathlib import Path
from random import SystemRandom
from time import monotonic, time
from typing import Any, TypeVar

import msgspec

from engine.errors import UnavailableError, UsageError
from engine.forks import ForkAware
from engine.remote.client.horizon import Horizon
from engine.remote.client.wire import NotSentError, Response, Wire
from engine.remote.protocol import messages
from engine.remote.protocol.messages import BEHIND, BODY_BYTES, GONE, PREPARING, Version

Reply = TypeVar("Reply")

_LARGEST_REPLY, _LARGEST_REFUSAL = 2**31, 2**16
_BUSY, _BROKEN = (429, 503), (502, 504)
_LONGEST_PAUSE_SECONDS, _LONGEST_ASKED_SECONDS = 1.0, 60.0
# Behind a proxy, another attempt may reach another replica. So the first few follow at once.
_TRIES_AT_ONCE, _TRIES_IF_BROKEN, _TRIES_IF_GONE, _TRIES_IF_STRANGE = 3, 2, 6, 10
_uniform = SystemRandom().uniform  # forked workers must not draw the same pauses

search_began: ContextVar[float] = ContextVar("search_began")
"""Set during a search, so that all its calls share one `timeout`."""


class CallError(UnavailableError):
    retry_after = 0.0
    """The seconds that the server asked to be left alone, within reason."""
    was_ignored = False
    """Whether it is certain that the server did not act on the request."""


class MovedOnError(CallError):
    """The server does not hold the generation that was asked for."""


class PreparingError(CallError):
    """The server is still making the copy that was asked for."""


class RefusedError(CallError):
    """A tiersearch answers at the address, but not to this client. Waiting will not help."""


class NoServerError(CallError):
    """Something else answers at the address: a mistake, or a proxy during maintenance."""


def pause(failures: int, first: float, longest: float) -> float:
    """It doubles with each failure, and is spread so that clients do not come back together."""
    return min(first * 2.0 ** min(failures, 20), longest) * _uniform(0.5, 1)


class Connection(ForkAware):
    """Safe to share between threads. It follows no redirect, which would carry the token away."""

    def __init__(self, url: str, token: str | None, timeout: float, ca_file: Path | None) -> None:
        if token is not None:
            messages.check_token(token)
        self._wire = Wire(url, token, ca_file)
        self.url, self.timeout, self.horizon = self._wire.url, timeout, Horizon()
        self._is_closed = False
        super().__init__()

    def start_afresh(self) -> None:
        self._closing = threading.Event()

    def call(self, path: str, message: Any, read: Callable[[bytes], Reply]) -> Reply:
        """All of it, with every attempt and pause, takes at most `timeout`."""
        deadline = search_began.get(monotonic()) + self.timeout
        data = b"".join(
            self._body(self._accepted(path, message, deadline), _LARGEST_REPLY, deadline)
        )
        try:
            return read(data)
        except (ValueError, TypeError, IndexError, RecursionError):
            raise CallError(f"{self.url} sent a reply that cannot be read") from None

    def download(self, path: str, message: Any, most: int) -> Generator[bytes]:
        """It may take any time, so long as some bytes come within each `timeout`."""
        yield from self._body(self._accepted(path, message, monotonic() + self.timeout), most, None)

    def wait(self, seconds: float) -> None:
        self._closing.wait(seconds)

    def close(self) -> None:
        self._is_closed = True
        self._closing.set()
        self._wire.close()

    def _accepted(self, path: str, message: Any, deadline: float) -> Response:
        # By the standard library, which also writes an infinity and half a surrogate pair.
        body = b"" if message is None else json.dumps(message).encode()
        if len(body) > BODY_BYTES:
            raise UsageError(f"the server takes requests of up to {BODY_BYTES:,} bytes")
        breaks = 0 if path != messages.REPORT else _TRIES_IF_BROKEN  # it would be counted twice
        for tries in count(1):
            if self._is_closed:
                break
            try:
                target = f"{path}?after={self.horizon.newest.sequence}"
                response = self._wire.send(target, body, deadline)
            except OSError as error:
                # A kept connection may have been closed just as it was used.
                if isinstance(error, ConnectionError) and (breaks := breaks + 1) < _TRIES_IF_BROKEN:
                    continue
                raise self._failure(error) from None
            if response.status == 200:
                return response
            said = b"".join(self._body(response, _LARGEST_REFUSAL, deadline))
            if response.status not in _BROKEN or (breaks := breaks + 1) >= _TRIES_IF_BROKEN:
                self._wait_or_give_up(response, said, tries, deadline)
        raise UsageError("the index is closed")

    def _wait_or_give_up(self, reply: Response, said: bytes, tries: int, deadline: float) -> None:
        status, asked, left = reply.status, _retry_after(reply), deadline - monotonic()
        if status in _BUSY:
            seconds = asked + pause(tries, 0.025, _LONGEST_PAUSE_SECONDS)
        elif status == BEHIND or (status == GONE and tries < _TRIES_IF_GONE):
            seconds = 0 if tries <= _TRIES_AT_ONCE else pause(tries - _TRIES_AT_ONCE, 0.005, 0.25)
        else:
            seconds = left
        is_last = seconds >= left * 0.9  # another attempt needs some time too
        if status == BEHIND and (is_last or tries >= _TRIES_IF_STRANGE):
            with suppress(msgspec.DecodeError):
                if self.horizon.is_stranger(offered := msgspec.json.decode(said, type=Version)):
                    return self.horizon.turn_to(offered)
        if not is_last:
            return self.wait(seconds)
        error = self._refusal(status, said, deadline)
        was_ignored = status < 500 or status in _BUSY
        error.retry_after, error.was_ignored = min(asked, _LONGEST_ASKED_SECONDS), was_ignored
        raise error

    def _body(self, response: Response, most: int, deadline: float | None) -> Iterator[bytes]:
        try:
            for chunk in response.body(deadline, self.timeout):
                if (most := most - len(chunk)) < 0:
                    break
                yield chunk
        except OSError as error:
            raise self._failure(error) from None
        finally:
            self._wire.finish(response)
        if most < 0:
            raise CallError(f"{self.url} sent more than it should have")

    def _refusal(self, status: int, said: bytes, deadline: float) -> CallError:
        url, cause = self.url, None
        with suppress(ValueError, TypeError, KeyError, RecursionError):
            cause = " ".join(str(json.loads(said)["error"]).split())[:500]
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
        if 300 <= status < 400 or status in (404, 405):
            return NoServerError(f"{url} is not a server of this tiersearch (HTTP {status})")
        return CallError(f"{url} is unavailable: {cause or f'HTTP {status}'}")

    def _speaks_the_first_protocol(self, deadline: float) -> bool:
        with suppress(OSError):
            response = self._wire.send(f"{messages.FIRST_ROOT}/status", b"", deadline)
            self._wire.finish(response)
            return response.status == 200
        return False

    def _failure(self, error: BaseException) -> CallError:
        was_ignored = isinstance(error, NotSentError)
        if was_ignored and error.__cause__:
            error = error.__cause__
        if isinstance(error, TimeoutError):
            cause = f"no answer within {self.timeout:g} s"
        elif isinstance(error, ssl.SSLCertVerificationError):
            cause = (
                f"its certificate is not trusted ({error.verify_message}); "
                "for a private authority, pass --ca-file (ca_file=...)"
            )
        elif was_ignored:
            cause = str(getattr(error, "strerror", None) or "no connection").lower()
        else:
            cause = "the connection broke"
        failure = CallError(f"{self.url} is unavailable: {cause}")
        failure.was_ignored = was_ignored
        return failure


def _retry_after(response: Response) -> float:
    """The header gives seconds, or a date."""
    text = response.headers.get(b"retry-after", b"0").decode("latin-1").strip()
    with suppress(ValueError, OverflowError):
        if text.isdecimal():
            return float(text)
        return max(parsedate_to_datetime(text).timestamp() - time(), 0)
    return 0
