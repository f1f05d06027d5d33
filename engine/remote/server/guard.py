"""Decides who may call the server.

A program needs the token or, if there is none, must be local. A web page needs an allowed origin.
"""

import hmac
import re
from collections.abc import Iterable
from functools import lru_cache

from aiohttp.web import Response

from engine.errors import UsageError
from engine.remote.protocol.messages import check_token, is_loopback
from engine.remote.server.calls import Call, HttpError

_HOST = re.compile(r"(?:\[(.+)\]|([^:]+))(?::\d+)?")
_ORIGIN = re.compile(r"\*|[a-z][a-z0-9+.-]*://(?:[a-z0-9_.-]+|\[[0-9a-f:]+\])(?::[0-9]+)?")
_DEFAULT_PORT = re.compile(r"(http://.*):80|(https://.*):443")
_PREFLIGHT = {
    "Access-Control-Allow-Methods": "GET, POST",
    "Access-Control-Allow-Headers": "Authorization, Content-Type",
    "Access-Control-Max-Age": "7200",
}


class Guard:
    """Checks each request against the server's token and its allowed origins."""

    def __init__(self, token: str | None = None, origins: Iterable[str] = ()) -> None:
        if token is not None:
            check_token(token)
        self.token, self._origins = token and token.encode(), set(map(_origin, origins))

    def check(self, call: Call) -> None:
        """Raise HttpError unless the caller may ask.

        Without a token, only the Host header tells a local program from a web page whose name
        was pointed at this machine. A browser always sends one; an HTTP/1.0 probe may not.
        """
        if not self.token:
            if not _names_loopback(call.headers.get("Host", "localhost")):
                cause = "without a token, the Host header must name loopback; see --token-file"
                raise HttpError(403, cause)
        elif call.path != "/health":
            scheme, _, given = call.headers.get("Authorization", "").partition(" ")
            is_right = hmac.compare_digest(given.strip().encode(errors="replace"), self.token)
            if not (is_right and scheme.lower() == "bearer"):
                cause = "the token is missing or wrong; send it as `Authorization: Bearer TOKEN`"
                raise HttpError(401, cause, {"WWW-Authenticate": "Bearer"})

    def preflight(self, call: Call) -> Response:
        """Answer the CORS request that a browser makes before a page may send JSON or a token."""
        if not self.cors_headers(call):
            raise HttpError(403, "pages of that origin may not call this; see --allow-origin")
        return Response(body=b"{}", content_type="application/json", headers=_PREFLIGHT)

    def cors_headers(self, call: Call) -> dict[str, str]:
        """Return the headers that let a page of another origin read the reply, if it may."""
        if not self._origins or call.path.startswith("/client/"):
            return {}
        origin = "*" if "*" in self._origins else call.headers.get("Origin", "")
        if origin not in self._origins:
            return {}
        return {
            "Access-Control-Allow-Origin": origin,
            "Access-Control-Expose-Headers": "Retry-After",
            "Vary": "Origin",
        }


@lru_cache(16)
def _names_loopback(header: str) -> bool:
    host = _HOST.fullmatch(header)
    return bool(host and is_loopback(host[1] or host[2]))


def _origin(given: str) -> str:
    """Return an origin as a browser spells it, or raise UsageError."""
    origin = given.lower().removesuffix("/")
    if not _ORIGIN.fullmatch(origin):
        raise UsageError(
            f"{given!r:.100} is not an origin; give a scheme and a host with no path, "
            "such as https://shop.example, or * for all"
        )
    default = _DEFAULT_PORT.fullmatch(origin)
    return default[1] or default[2] if default else origin
