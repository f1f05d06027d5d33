"""HTTP/1.1 to one address, over connections that are kept.

The usual libraries limit each read, so a peer that sends a byte at a time can hold a call for any
time. Here one deadline covers the name's lookup, the connection, TLS, the head and the body.
"""

import re
import select
import socket
import ssl
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from time import monotonic
from typing import Any
from urllib.parse import quote, urlsplit

from httptools import HttpParserError, HttpParserUpgrade, HttpResponseParser

from engine.errors import UsageError
from engine.forks import ForkAware

_KEPT_CONNECTIONS = 32
_CHUNK, _LARGEST_HEAD = 2**16, 2**17


class NotSentError(OSError):
    """There was no connection, so the server cannot have acted on the request."""


class Wire(ForkAware):
    """Safe to share between threads."""

    def __init__(self, url: str, token: str | None, ca_file: Path | None) -> None:
        scheme, authority, self._host, self._port, self._prefix = _parts(url)
        self.url = f"{scheme}://{authority}{self._prefix}"
        self._headers = f"Host: {authority}\r\nContent-Type: application/json\r\n"
        if token is not None:
            self._headers += f"Authorization: Bearer {token}\r\n"
        if ca_file and scheme != "https":
            raise UsageError("--ca-file (ca_file=...) goes with an https:// URL")
        self._tls = _tls(ca_file) if scheme == "https" else None
        self._idle: list[socket.socket] = []
        self._room = _KEPT_CONNECTIONS
        super().__init__()

    def start_afresh(self) -> None:
        """A forked child must not speak on its parent's sockets."""
        with suppress(IndexError):
            while True:
                self._idle.pop().close()

    def send(self, target: str, body: bytes, deadline: float) -> "Response":
        """Return once the head of the reply has come. Every failure is an OSError."""
        head = (
            f"{'POST' if body else 'GET'} {self._prefix}{target} HTTP/1.1\r\n"
            f"{self._headers}Content-Length: {len(body)}\r\n\r\n"
        )
        link = self._kept() or self._connect(deadline)
        try:
            link.settimeout(_left(deadline))
            link.sendall(head.encode() + body)
            return Response(link, deadline)
        except BaseException:
            link.close()
            raise

    def finish(self, response: "Response") -> None:
        """Keep its connection, unless the rest of this reply could meet the next call."""
        if (link := response.detach()) and len(self._idle) < self._room:
            self._idle.append(link)
        elif link:
            link.close()

    def close(self) -> None:
        self._room = 0
        self.start_afresh()

    def _kept(self) -> socket.socket | None:
        with suppress(IndexError):
            while True:
                link, watch = self._idle.pop(), select.poll()
                watch.register(link, select.POLLIN)
                if not watch.poll(0):
                    return link
                link.close()  # the other end has closed it, or has spoken out of turn
        return None

    def _connect(self, deadline: float) -> socket.socket:
        try:
            *others, last = _addresses(self._host, self._port).result(_left(deadline))
            for tried, address in enumerate(others):
                with suppress(OSError):
                    share = _left(deadline) / (len(others) + 1 - tried)
                    return self._secured(_opened(address, share), deadline)
            return self._secured(_opened(last, _left(deadline)), deadline)
        except OSError as error:
            raise NotSentError from error

    def _secured(self, link: socket.socket, deadline: float) -> socket.socket:
        if self._tls is None:
            return link
        with link:  # which wrapping detaches from its descriptor
            link.settimeout(_left(deadline))
            return self._tls.wrap_socket(link, server_hostname=self._host)


class Response:
    """The `on_` methods are the parser's to call."""

    def __init__(self, link: socket.socket, deadline: float) -> None:
        self.status = 0
        self.headers: dict[bytes, bytes] = {}
        self._link, self._parser = link, HttpResponseParser(self)
        self._chunks: list[bytes] = []
        self._is_whole = self._may_be_kept = False
        received = 0
        while not self.status:
            if received > _LARGEST_HEAD:
                raise ConnectionError
            received += self._receive(_left(deadline))

    def body(self, deadline: float | None, patience: float) -> Iterator[bytes]:
        """With no `deadline` it may take any time, if bytes come within each `patience`."""
        while True:
            chunks, self._chunks = self._chunks, []
            yield from chunks
            if self._is_whole:
                return
            self._receive(patience if deadline is None else _left(deadline))

    def detach(self) -> socket.socket | None:
        """Return the connection if it can take another call, and otherwise close it."""
        del self._parser  # which refers back to this
        if self._may_be_kept:
            return self._link
        self._link.close()
        return None

    def on_message_begin(self) -> None:
        if self.status:
            raise ConnectionError

    def on_header(self, name: bytes, value: bytes) -> None:
        self.headers[name.lower()] = value

    def on_headers_complete(self) -> None:
        if (status := self._parser.get_status_code()) >= 200:  # any other comes before the reply
            self.status = status

    def on_body(self, chunk: bytes) -> None:
        self._chunks.append(chunk)

    def on_message_complete(self) -> None:
        if self.status:
            self._is_whole, self._may_be_kept = True, self._parser.should_keep_alive()

    def _receive(self, seconds: float) -> int:
        self._link.settimeout(seconds)
        if data := self._link.recv(_CHUNK):
            try:
                self._parser.feed_data(data)
            except (HttpParserError, HttpParserUpgrade):
                self._may_be_kept = False
                raise ConnectionError from None
        elif self.status and not self.headers.keys() & {b"content-length", b"transfer-encoding"}:
            self._is_whole = True
        else:
            raise ConnectionError
        return len(data)


def _left(deadline: float) -> float:
    if (left := deadline - monotonic()) <= 0:
        raise TimeoutError
    return left


def _addresses(host: str, port: int) -> Future[list[Any]]:
    """In a thread, as the system's resolver takes no time limit."""
    found: Future[list[Any]] = Future()

    def look_up() -> None:
        try:
            found.set_result(socket.getaddrinfo(host, port, type=socket.SOCK_STREAM))
        except OSError as error:
            found.set_exception(error)

    try:
        threading.Thread(target=look_up, daemon=True).start()
    except RuntimeError:  # the interpreter is shutting down, and the last report is due
        look_up()
    return found


def _opened(address: Any, seconds: float) -> socket.socket:
    link = socket.socket(*address[:3])
    try:
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        link.settimeout(seconds)
        link.connect(address[4])
    except BaseException:
        link.close()
        raise
    return link


def _tls(ca_file: Path | None) -> ssl.SSLContext:
    """Loading the authorities takes tens of milliseconds, so all connections share one."""
    try:
        return ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        cause = "it holds none" if isinstance(error, ssl.SSLError) else error.strerror
        raise UsageError(f"cannot read PEM certificates from {ca_file}: {cause}") from None


def _parts(url: str) -> tuple[str, str, str, int, str]:
    """The scheme, the authority, its host and port, and the path without a final slash."""
    with suppress(ValueError, TypeError, AttributeError):
        address = urlsplit(url)
        scheme, host = address.scheme, (address.hostname or "").encode("idna").decode()
        is_plain = not address.query and not address.fragment and "@" not in address.netloc
        if scheme in ("http", "https") and re.fullmatch(r"[\w.:%-]+", host) and is_plain:
            port = address.port
            authority = (f"[{host}]" if ":" in host else host) + (f":{port}" if port else "")
            path = quote(address.path.rstrip("/"), safe="/%:@!$&'()*+,;=")
            return scheme, authority, host, port or (443 if scheme == "https" else 80), path
    if re.match(r"[^/]*//[^/]*@", str(url)):
        raise UsageError("a server's URL holds no password; pass --token-file (token=...)")
    raise UsageError(f"{url!r:.100} is not a server's URL; give one like http://127.0.0.1:8000")
