"""Calls to one server: whole, bounded in time and size, or an error."""

import json
import threading
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager, suppress
from http.client import HTTPException
from time import monotonic, sleep
from typing import Any, TypeVar
from urllib.parse import urlencode

import urllib3
from urllib3.exceptions import HTTPError, LocationParseError, NewConnectionError, ProtocolError

from engine.errors import UnavailableError, UsageError
from engine.forks import ForkAware
from engine.remote.protocol.messages import BODY_BYTES, GONE, PREPARING, REPORT, check_token

Reply = TypeVar("Reply")

_KEPT_CONNECTIONS = 32
_CHUNK, _LARGEST_REPLY, _LARGEST_REFUSAL = 2**18, 2**31, 2**16
_ASK_AGAIN_SECONDS, _LONGEST_PREPARATION_SECONDS = 0.02, 600
_MOMENT = 0.001


class MovedOnError(UnavailableError):
    """The server no longer holds the generation that was asked for."""


class RefusedError(UnavailableError):
    """Something answers at the address, but not to this client. Waiting will not help."""


class Connection(ForkAware):
    """Safe to share between threads. It follows no redirect, which would carry the token away."""

    def __init__(self, url: str, token: str | None, timeout: float) -> None:
        self._address = _checked(url)
        self._prefix = (self._address.path or "").rstrip("/")
        self.url, self.timeout = self._address._replace(path=self._prefix).url, timeout
        self._headers = {"Content-Type": "application/json"}
        if token is not None:
            check_token(token)
            self._headers["Authorization"] = f"Bearer {token}"
        self._closed = False
        super().__init__()

    def start_afresh(self) -> None:
        """A forked child must not speak on its parent's sockets."""
        if hasattr(self, "_pool") and (idle := self._pool.pool):
            # Dropping the old pool takes this lock, which a thread of the parent may have held.
            idle.not_empty = idle.not_full = threading.Condition()
        self._pool: urllib3.HTTPConnectionPool = urllib3.connection_from_url(
            self.url, maxsize=_KEPT_CONNECTIONS, retries=False
        )

    def get(self, path: str, read: Callable[[bytes], Reply], **parameters: str) -> Reply:
        return self._whole(f"{path}?{urlencode(parameters)}", None, read)

    def post(self, path: str, message: Any, read: Callable[[bytes], Reply]) -> Reply:
        body = json.dumps(message).encode()
        if len(body) > BODY_BYTES:
            raise UsageError(f"the server takes requests of up to {BODY_BYTES:,} bytes")
        return self._whole(path, body, read)

    def download(self, path: str, most: int, **parameters: str) -> Generator[bytes]:
        """It may take any time, so long as some bytes come within each `timeout`."""
        with self._reply(f"{path}?{urlencode(parameters)}", None) as (response, _):
            yield from self._chunks(response, most, None)

    def close(self) -> None:
        self._closed = True
        self._pool.close()

    def _whole(self, target: str, body: bytes | None, read: Callable[[bytes], Reply]) -> Reply:
        with self._reply(target, body) as (response, deadline):
            data = b"".join(self._chunks(response, _LARGEST_REPLY, deadline))
        try:
            return read(data)
        except (ValueError, TypeError, IndexError, RecursionError):
            raise UnavailableError(f"{self.url} sent a reply that cannot be read") from None

    @contextmanager
    def _reply(
        self, target: str, body: bytes | None
    ) -> Iterator[tuple[urllib3.BaseHTTPResponse, float]]:
        patience = monotonic() + _LONGEST_PREPARATION_SECONDS
        try:
            while True:
                deadline = monotonic() + self.timeout
                response = self._send(target, body, deadline)
                try:
                    if response.status == 200:
                        yield response, deadline
                        return
                    said = b"".join(self._chunks(response, _LARGEST_REFUSAL, deadline))
                finally:
                    if not response.closed:  # the rest of this reply must not meet the next call
                        response.close()
                    response.release_conn()
                if response.status != PREPARING or body or monotonic() > patience:
                    raise self._refusal(response.status, said)
                sleep(_ASK_AGAIN_SECONDS)
        except (HTTPError, HTTPException, TimeoutError) as error:
            if self._closed:
                raise UsageError("the index is closed") from None
            raise UnavailableError(f"{self.url} is unavailable: {self._cause(error)}") from None

    def _send(self, target: str, body: bytes | None, deadline: float) -> urllib3.BaseHTTPResponse:
        def attempt() -> urllib3.BaseHTTPResponse:
            return self._pool.urlopen(
                "POST" if body else "GET",
                self._prefix + target,
                body,
                self._headers,
                redirect=False,
                assert_same_host=False,
                timeout=urllib3.Timeout(total=max(deadline - monotonic(), _MOMENT)),
                preload_content=False,
                decode_content=False,
            )

        try:
            return attempt()
        except ProtocolError:  # a kept connection may have been closed just as it was used
            if target == REPORT:  # which would be counted twice
                raise
            return attempt()

    def _chunks(
        self, response: urllib3.BaseHTTPResponse, most: int, deadline: float | None
    ) -> Iterator[bytes]:
        while not response.closed:
            left = self.timeout if deadline is None else deadline - monotonic()
            if left <= 0:
                raise TimeoutError
            if sock := getattr(response.connection, "sock", None):
                sock.settimeout(left)
            if not (chunk := response.read1(_CHUNK)):
                return
            if (most := most - len(chunk)) < 0:
                raise UnavailableError(f"{self.url} sent more than it should have")
            yield chunk

    def _refusal(self, status: int, said: bytes) -> Exception:
        cause = None
        with suppress(ValueError, TypeError, KeyError, RecursionError):
            cause = " ".join(str(json.loads(said)["error"]).split())[:500]
        if status == 400 and cause:
            return UsageError(cause)
        if status == GONE:
            return MovedOnError(f"{self.url} has moved on to a newer generation; ask again")
        if status == 401:
            return RefusedError(f"{self.url} needs its token; pass --token-file (token=...)")
        if status == 403 and cause:
            return RefusedError(f"{self.url} refuses: {cause}")
        if 300 <= status < 400 or status in (404, 405):
            return RefusedError(f"{self.url} is not a server of this tiersearch (HTTP {status})")
        return UnavailableError(f"{self.url} is unavailable: {cause or f'HTTP {status}'}")

    def _cause(self, error: Exception) -> str:
        if isinstance(error, NewConnectionError):
            return str(getattr(error.__cause__, "strerror", None) or "no connection").lower()
        if isinstance(error, TimeoutError | urllib3.exceptions.TimeoutError):
            return f"no answer within {self.timeout:g} s"
        if isinstance(error, urllib3.exceptions.SSLError):
            return str(error)
        return "the connection broke"


def _checked(url: str) -> urllib3.util.Url:
    with suppress(LocationParseError, TypeError):
        address = urllib3.util.parse_url(url)
        if address.auth:
            raise UsageError("a server's URL holds no password; pass --token-file (token=...)")
        plain = not address.query and not address.fragment
        if address.scheme in ("http", "https") and address.host and plain:
            return address
    raise UsageError(f"{url!r:.100} is not a server's URL; give one like http://127.0.0.1:8000")
