"""Who may ask: programs by a token or from this machine, and web pages by their origin."""

import hmac
import ipaddress
import re
from collections.abc import Iterable
from functools import lru_cache

from engine.errors import UsageError
from engine.remote.protocol.messages import check_token
from engine.remote.server.http.calls import Call, HttpError, Reply

_HOST = re.compile(r"(?:\[(.+)\]|([^:]+))(?::\d+)?")
_ORIGIN = re.compile(r"\*|[a-z][a-z0-9+.-]*://(?:[a-z0-9_.-]+|\[[0-9a-f:]+\])(?::[0-9]+)?")
_DEFAULT_PORT = re.compile(r"(http://.*):80|(https://.*):443")
_PREFLIGHT = {
    "Access-Control-Allow-Methods": "GET, POST",
    "Access-Control-Allow-Headers": "Authorization, Content-Type",
    "Access-Control-Max-Age": "7200",
}


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class Guard:
    def __init__(self, token: str | None = None, origins: Iterable[str] = ()) -> None:
        if token is not None:
            check_token(token)
        self.token, self._origins = token and token.encode(), set(map(_origin, origins))

    def check(self, call: Call) -> None:
        """Without a token, only the Host header tells a local program from a web page whose name
        was pointed at this machine."""
        if not self.token:
            if not _names_loopback(call.headers.get(b"host", b"")):
                cause = "without a token, the Host header must name loopback; see --token-file"
                raise HttpError(403, cause)
        elif call.path != "/health":
            scheme, _, given = call.headers.get(b"authorization", b"").partition(b" ")
            if not (hmac.compare_digest(given.strip(), self.token) and scheme.lower() == b"bearer"):
                cause = "the token is missing or wrong; send it as `Authorization: Bearer TOKEN`"
                raise HttpError(401, cause, {"WWW-Authenticate": "Bearer"})

    def preflight(self, call: Call) -> Reply:
        """A browser asks this, with no token, before it lets a page send JSON or a token."""
        if not self.sharing(call):
            raise HttpError(403, "pages of that origin may not call this; see --allow-origin")
        return Reply(b"{}", headers=dict(_PREFLIGHT))

    def sharing(self, call: Call) -> dict[str, str]:
        """The headers that let a page of another origin read the reply, if it may."""
        if not self._origins or call.path.startswith("/client/"):
            return {}
        origin = "*" if "*" in self._origins else call.headers.get(b"origin", b"").decode("latin-1")
        if origin not in self._origins:
            return {}
        return {
            "Access-Control-Allow-Origin": origin,
            "Access-Control-Expose-Headers": "Retry-After",
            "Vary": "Origin",
        }


@lru_cache(16)
def _names_loopback(header: bytes) -> bool:
    host = _HOST.fullmatch(header.decode("latin-1"))
    return bool(host and is_loopback(host[1] or host[2]))


def _origin(given: str) -> str:
    """As a browser spells it."""
    origin = given.lower().removesuffix("/")
    if not _ORIGIN.fullmatch(origin):
        raise UsageError(
            f"{given!r:.100} is not an origin; give a scheme and a host with no path, "
            "such as https://shop.example, or * for all"
        )
    default = _DEFAULT_PORT.fullmatch(origin)
    return default[1] or default[2] if default else origin
