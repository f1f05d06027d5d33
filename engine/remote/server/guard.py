"""Who may ask, and how much."""

import asyncio
import hmac
import ipaddress
import re

import msgspec
from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.types import ASGIApp, Receive, Scope, Send

from engine.remote.protocol.messages import BODY_BYTES

HEAD_BYTES = 2**17
"""Of the URL and headers: room for the longest query, percent-encoded."""
_BODY_SECONDS = 10
_TOO_LARGE = f"the body is larger than {BODY_BYTES:,} bytes"
_HOST = re.compile(r"(?:\[(.+)\]|([^:]+))(?::\d+)?")


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def refusal(status: int, cause: str, headers: dict[str, str] | None = None) -> Response:
    body = msgspec.json.encode({"error": cause.encode(errors="replace").decode()})
    return Response(body, status, headers, "application/json")


class Guard:
    """Without a token, only the Host header tells a local program from a web page whose name was
    pointed at this machine."""

    def __init__(self, app: ASGIApp, token: str | None) -> None:
        self._app, self._token = app, token and token.encode()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refused = self._refuse(scope) if scope["type"] == "http" else None
        await (refused or self._app)(scope, receive, send)

    def _refuse(self, scope: Scope) -> Response | None:
        headers = Headers(scope=scope)
        if self._token:
            scheme, _, given = headers.get("authorization", "").partition(" ")
            right = hmac.compare_digest(given.strip().encode("latin-1"), self._token)
            if not (right and scheme.lower() == "bearer") and scope["path"] != "/health":
                cause = "the token is missing or wrong; send it as `Authorization: Bearer TOKEN`"
                return refusal(401, cause, {"WWW-Authenticate": "Bearer"})
        else:
            host = _HOST.fullmatch(headers.get("host", ""))
            if not host or not is_loopback(host[1] or host[2]):
                cause = "without a token, the Host header must name loopback; see --token-file"
                return refusal(403, cause)
        if len(scope["query_string"]) > HEAD_BYTES:
            return refusal(414, f"the URL is longer than {HEAD_BYTES:,} bytes")
        if int(headers.get("content-length", 0)) > BODY_BYTES:
            return refusal(413, _TOO_LARGE)
        return None


async def body_of(request: Request) -> bytes:
    """A chunked body states no length, so it is counted as it comes."""
    body = bytearray()
    try:
        async with asyncio.timeout(_BODY_SECONDS):
            async for chunk in request.stream():
                body += chunk
                if len(body) > BODY_BYTES:
                    raise HTTPException(413, _TOO_LARGE)
    except (TimeoutError, ClientDisconnect):
        raise HTTPException(408, f"the body did not come within {_BODY_SECONDS} s") from None
    return bytes(body)
