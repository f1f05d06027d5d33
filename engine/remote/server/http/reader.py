"""From a connection's bytes to whole requests, within bounds on their size."""

from collections import deque
from time import monotonic
from typing import Literal

from httptools import (
    HttpParserError,
    HttpParserInvalidURLError,
    HttpParserUpgrade,
    HttpRequestParser,
)

from engine.remote.protocol.messages import BODY_BYTES
from engine.remote.server.http.calls import Call, HttpError

HEAD_BYTES = 2**17
"""Of the URL and headers: room for the longest query, percent-encoded."""
_LONG_URL = 414, f"the URL is longer than {HEAD_BYTES:,} bytes"
_LONG_HEAD = 431, f"the URL and headers are longer than {HEAD_BYTES:,} bytes"
_LONG_BODY = 413, f"the body is larger than {BODY_BYTES:,} bytes"


class Reader:
    """The parser calls the `on_` methods."""

    def __init__(self) -> None:
        self.calls: deque[Call] = deque()
        self.reading: Literal["head", "body"] | None = None
        self.since = monotonic()
        """When that part began."""
        self.wants_go_ahead = False
        """Whether the caller holds its body back until it hears `100 Continue`."""
        self.has_failed = False
        self._parser = HttpRequestParser(self)
        self._forget()

    def feed(self, data: bytes) -> None:
        self._received += len(data)
        while data and not self.has_failed:
            try:
                self._parser.feed_data(data)
                break
            except HttpParserUpgrade as upgrade:
                data = self._declined() + data[upgrade.args[0] :]
            except HttpParserError as error:
                refused = error.__context__  # what a method below raised
                if isinstance(error, HttpParserInvalidURLError):
                    refused = HttpError(400, "the URL is not valid; percent-encode its text")
                elif not isinstance(refused, HttpError):
                    refused = HttpError(400, f"that is not an HTTP request: {error}")
                self.fail(refused)
        # The parser gathers a header whole before it tells of it.
        if self._received - len(self._body) > 2 * HEAD_BYTES:
            self.fail(HttpError(*_LONG_HEAD))

    def fail(self, error: HttpError) -> None:
        """End with a call that carries the error. Nothing after it can be trusted."""
        if not self.has_failed:
            self.has_failed = True
            self._finish(False, error)

    def on_message_begin(self) -> None:
        self.reading, self.since = "head", monotonic()
        self._received = 0

    def on_url(self, piece: bytes) -> None:
        self._url += piece
        self._head_bytes += len(piece)
        if self._head_bytes > HEAD_BYTES:
            raise HttpError(*_LONG_URL)

    def on_header(self, name: bytes, value: bytes) -> None:
        self._head_bytes += len(name) + len(value) + len(b": \r\n")
        if self._head_bytes > HEAD_BYTES:
            raise HttpError(*_LONG_HEAD)
        if self.reading == "head":  # and not the trailer of a chunked body
            name, value, known = name.lower(), value.rstrip(), self._headers
            known[name] = known[name] + b", " + value if name in known else value

    def on_headers_complete(self) -> None:
        self.reading, self.since = "body", monotonic()
        self._method = self._parser.get_method().decode()
        if self._method == "CONNECT":
            raise HttpError(400, "this server is no proxy")
        length, expected = self._headers.get(b"content-length"), self._headers.get(b"expect")
        if length and float(length) > BODY_BYTES:
            raise HttpError(*_LONG_BODY)
        if expected:
            self.wants_go_ahead = expected.lower() == b"100-continue"

    def on_body(self, piece: bytes) -> None:
        self._body += piece
        if len(self._body) > BODY_BYTES:
            raise HttpError(*_LONG_BODY)

    def on_message_complete(self) -> None:
        parser = self._parser
        if not parser.should_upgrade():
            self._finish(parser.should_keep_alive() and parser.get_http_version() == "1.1")

    def _finish(self, keep_alive: bool, error: HttpError | None = None) -> None:
        path, _, query = self._url.decode(errors="replace").partition("?")
        body = bytes(self._body)
        self.calls.append(Call(self._method, path, query, self._headers, body, keep_alive, error))
        self.reading, self.wants_go_ahead = None, False
        self._forget()

    def _forget(self) -> None:
        self._method, self._url, self._body = "", b"", bytearray()
        self._headers: dict[bytes, bytes] = {}
        self._head_bytes = self._received = 0

    def _declined(self) -> bytes:
        """The head again, without its offer of another protocol, at which the parser stops.

        Java's client offers HTTP/2 with every request, and its body would be lost.
        """
        line = f"{self._method} %b HTTP/{self._parser.get_http_version()}\r\n".encode() % self._url
        kept = (b"%b: %b\r\n" % pair for pair in self._headers.items() if pair[0] != b"upgrade")
        head, self._parser = b"".join((line, *kept, b"\r\n")), HttpRequestParser(self)
        self._forget()
        return head
