"""Sends HTTP requests to one server through libcurl, and keeps the connections open.

Python's usual clients limit each read, so a peer that sends a byte at a time can hold a call for
any time. In libcurl, one deadline covers the name's lookup, the connection, TLS and the reply.
"""

import ctypes
import math
import os
import re
import ssl
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from time import monotonic
from typing import Any, NamedTuple, cast
from urllib.parse import quote, urlsplit
from urllib.request import getproxies_environment

import pycurl

from engine.errors import UnavailableError, UsageError
from engine.forks import ForkAware
from engine.remote.protocol.messages import is_loopback

Sink = Callable[[bytes], object]

_QUICK_EXIT = 322
"""libcurl's CURLOPT_QUICK_EXIT, which PycURL does not name. Without it, closing a handle waits
for a lookup that has timed out."""
_KEPT_CONNECTIONS = 32
_LARGEST_REPLY = 2**31
_UNINTERRUPTED_SECONDS = 5
"""A call that may take longer returns to Python each second, so that Ctrl-C can stop it."""


class CallError(UnavailableError):
    """A call to the server failed."""

    retry_after = 0.0
    """The seconds that the server asked to be left alone, within reason."""
    was_ignored = False
    """Whether it is certain that the server did not act on the request."""


class Response(NamedTuple):
    """A whole reply, of any status."""

    status: int
    body: bytes
    retry_after: int = 0
    location: str | None = None
    """Where a redirect points. It is never followed, since it would carry the token away."""
    proxy: str | None = None
    """The host and port of the proxy that the request went through, if there was one."""


class Transport(ForkAware):
    """A pool of connections to one URL. Any number of threads may use it."""

    def __init__(self, url: str, token: str | None, timeout: float, ca_file: Path | None) -> None:
        self.url, self._timeout = _normalized(url), timeout
        self._headers = ["Content-Type: application/json", "Expect:"]
        if token is not None:
            self._headers.append(f"Authorization: Bearer {token}")
        self._proxy = _proxy_for(self.url)
        self._options: dict[int, Any] = {
            pycurl.PROXY: self._proxy,  # libcurl itself applies NO_PROXY
            pycurl.ACCEPT_ENCODING: "",  # every one that it can decode
            pycurl.HTTP_VERSION: pycurl.CURL_HTTP_VERSION_1_1,
            pycurl.NOSIGNAL: True,
            _QUICK_EXIT: True,
        }
        if self.url.startswith("https:"):
            self._options |= _trusted_certificates(ca_file)
        elif ca_file:
            raise UsageError("--ca-file (ca_file=...) goes with an https:// URL")
        self._idle: deque[pycurl.Curl] = deque(maxlen=_KEPT_CONNECTIONS)
        """Each handle keeps one connection open, and closes it when the handle is dropped."""
        super().__init__()

    def reset_after_fork(self) -> None:
        """Leak the parent's handles. Freeing one here would end the parent's TLS session.

        A handle that is in a call is never freed anyway, since its thread was not forked.
        """
        for handle in self._idle:
            ctypes.pythonapi.Py_IncRef(ctypes.py_object(handle))
        self._idle.clear()

    def send(
        self,
        target: str,
        body: bytes,
        deadline: float,
        headers: Sequence[str] = (),
        sink: Sink | None = None,
    ) -> Response:
        """POST `body` to a path, or GET if it is empty. Raise CallError if no whole reply comes.

        With a `sink`, the body of a 200 reply is passed to it piece by piece, and each piece
        puts off the deadline.
        """
        try:
            handle = self._idle.pop()
        except IndexError:
            handle = pycurl.Curl()
            for option, value in self._options.items():
                handle.setopt(option, value)
        receiver, left = _Receiver(self.url, sink, deadline, self._timeout), deadline - monotonic()
        is_long = sink or left > _UNINTERRUPTED_SECONDS
        try:
            handle.setopt(pycurl.URL, self.url + target)
            handle.setopt(*((pycurl.POSTFIELDS, body) if body else (pycurl.HTTPGET, True)))
            handle.setopt(pycurl.HTTPHEADER, [*self._headers, *headers])
            handle.setopt(pycurl.TIMEOUT_MS, 0 if sink else max(math.ceil(left * 1000), 1))
            handle.setopt(pycurl.WRITEFUNCTION, receiver.on_body)
            handle.setopt(pycurl.HEADERFUNCTION, receiver.on_header if sink else None)
            handle.setopt(pycurl.NOPROGRESS, not is_long)
            if is_long:
                handle.setopt(pycurl.XFERINFOFUNCTION, receiver.is_late)
            handle.perform()
            return self._response(handle, pycurl.RESPONSE_CODE, b"".join(receiver.pieces))
        except pycurl.error as error:
            if handle.getinfo(pycurl.HTTP_CONNECTCODE) >= 300:  # the proxy refused the tunnel
                return self._response(handle, pycurl.HTTP_CONNECTCODE, b"")
            raise receiver.error or self._failure(handle, *error.args) from None
        finally:
            receiver.pieces.clear()  # the handle keeps the receiver until its next call
            self._idle.append(handle)

    def close(self) -> None:
        """Close the idle connections now, and each of the others when its call ends."""
        self._idle = deque(maxlen=0)

    def _response(self, handle: pycurl.Curl, which_status: int, body: bytes) -> Response:
        """Build the response to a finished call. `which_status` names libcurl's status to read."""
        if (status := handle.getinfo(which_status)) == 200:
            return Response(status, body)
        wait, location = handle.getinfo(pycurl.RETRY_AFTER), handle.getinfo(pycurl.REDIRECT_URL)
        return Response(status, body, wait, location, self._proxy_used(handle))

    def _proxy_used(self, handle: pycurl.Curl) -> str | None:
        """Return the address of the proxy that a call used, without any password, or None."""
        address = self._proxy.rpartition("@")[2].rpartition("//")[2].rstrip("/")
        return address if handle.getinfo(pycurl.USED_PROXY) else None

    def _failure(self, handle: pycurl.Curl, code: int, message: str) -> CallError:
        """Turn libcurl's error code and message into a `CallError` that names the cause."""
        was_sent = handle.getinfo(pycurl.REQUEST_SIZE) > 0
        if code in (pycurl.E_OPERATION_TIMEDOUT, pycurl.E_ABORTED_BY_CALLBACK):
            cause = f"no answer within {self._timeout:g} s"
        elif code == pycurl.E_PEER_FAILED_VERIFICATION:
            cause = (
                f"its certificate is not trusted ({message}); "
                "for a private authority, pass --ca-file (ca_file=...)"
            )
        elif code == pycurl.E_COULDNT_CONNECT and (number := handle.getinfo(pycurl.OS_ERRNO)):
            cause = os.strerror(number).lower()
        else:
            cause = "the connection broke" if was_sent else message
        through = f" through the proxy {proxy}" if (proxy := self._proxy_used(handle)) else ""
        failure = CallError(f"{self.url} is unavailable{through}: {cause}")
        failure.was_ignored = not was_sent
        return failure


class _Receiver:
    """libcurl's callbacks for one reply. It gathers the body, or passes it to the sink."""

    def __init__(self, url: str, sink: Sink | None, deadline: float, timeout: float) -> None:
        self._url, self._sink, self._deadline, self._timeout = url, sink, deadline, timeout
        self._is_ok, self._size = False, 0
        self.pieces: list[bytes] = []
        self.error: Exception | None = None
        """What stopped the transfer. An exception cannot pass through libcurl."""

    def on_header(self, line: bytes) -> None:
        if line.startswith(b"HTTP/"):
            self._is_ok = line.split()[1:2] == [b"200"]

    def on_body(self, piece: bytes) -> int:
        """Take a piece of the body. Return its length, or 0 to make libcurl stop."""
        if self._sink and self._is_ok:
            try:
                self._sink(piece)
            except Exception as error:
                self.error = error
            self._deadline = monotonic() + self._timeout
        else:
            self.pieces.append(piece)
            self._size += len(piece)
            if self._size > _LARGEST_REPLY:
                self.error = CallError(f"{self._url} sent more than it should have")
        return 0 if self.error else len(piece)

    def is_late(self, *progress: int) -> bool:
        """Return whether the deadline has passed. True makes libcurl stop."""
        return monotonic() > self._deadline


def _proxy_for(url: str) -> str:
    """Return the proxy that the environment names for a URL, or "". Loopback never has one."""
    proxies, address = getproxies_environment(), urlsplit(url)
    if is_loopback(address.hostname or ""):
        return ""
    return proxies.get(address.scheme) or proxies.get("all", "")


def _trusted_certificates(ca_file: Path | None) -> dict[int, Any]:
    """Return the options that trust `ca_file` alone, or else what Python's `ssl` trusts."""
    if ca_file is None:
        file, folder = cast(Any, ssl.get_default_verify_paths()[:2])  # either may be None
        if file and "SSL_CERT_DIR" not in os.environ:
            folder = None  # with a folder, libcurl reads the file again for each connection
        return {pycurl.CAINFO: file, pycurl.CAPATH: folder} if file or folder else {}
    try:
        ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        cause = "it holds none" if isinstance(error, ssl.SSLError) else error.strerror
        raise UsageError(f"cannot read PEM certificates from {ca_file}: {cause}") from None
    return {pycurl.CAINFO: os.fsencode(ca_file), pycurl.CAPATH: None}


def _normalized(url: str) -> str:
    """Return a server's URL in ASCII and without a final slash, or raise UsageError."""
    with suppress(ValueError, TypeError, AttributeError):
        address = urlsplit(url)
        scheme, host = address.scheme, (address.hostname or "").encode("idna").decode()
        is_plain = not address.query and not address.fragment and "@" not in address.netloc
        if scheme in ("http", "https") and re.fullmatch(r"[\w.:%-]+", host) and is_plain:
            port = address.port
            authority = (f"[{host}]" if ":" in host else host) + (f":{port}" if port else "")
            path = quote(address.path.rstrip("/"), safe="/%:@!$&'()*+,;=")
            return f"{scheme}://{authority}{path}"
    if re.match(r"[^/]*//[^/]*@", str(url)):
        raise UsageError("a server's URL holds no password; pass --token-file (token=...)")
    raise UsageError(f"{url!r:.100} is not a server's URL; give one like http://127.0.0.1:8000")
