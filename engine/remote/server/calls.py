"""The request that a route receives, and the replies and errors that it can give."""

from collections.abc import AsyncIterator, Mapping
from typing import Any
from urllib.parse import unquote

import msgspec
from aiohttp.web import Response
from msgspec import Struct


class Call(Struct):
    """A request whose body has arrived. `path` and `query` are still percent-encoded."""

    method: str
    path: str
    query: str
    headers: Mapping[str, str]
    """Their names may be given in any case."""
    body: bytes = b""

    def parameters(self) -> list[tuple[str, str | None]]:
        """Return the URL's decoded parameters in order. A name without `=` has the value None."""
        found = []
        for part in self.query.replace("+", " ").split("&"):
            name, equals, text = part.partition("=")
            if part:
                found.append((unquote(name), unquote(text) if equals else None))
        return found

    def parameter(self, name: str) -> str:
        """Return the value of one of the URL's parameters, or "" if it is absent."""
        return dict(self.parameters()).get(name) or ""


class HttpError(Exception):
    """An error that is sent to the caller, with its status and any extra headers."""

    def __init__(self, status: int, cause: str, headers: dict[str, str] | None = None) -> None:
        super().__init__(cause)
        self.status, self.headers = status, headers or {}

    def reply(self) -> Response:
        """Return the reply whose body is `{"error": cause}`."""
        reply = as_json({"error": str(self).encode(errors="replace").decode()}, self.status)
        reply.headers.update(self.headers)
        return reply


def as_json(value: Any, status: int = 200) -> Response:
    """Return a reply that holds `value` as JSON. Bytes are taken to be JSON already."""
    body = value if isinstance(value, bytes) else msgspec.json.encode(value)
    return Response(body=body, status=status, content_type="application/json")


def as_binary(body: bytes | AsyncIterator[bytes]) -> Response:
    """Return a reply that holds these bytes, or streams these chunks."""
    return Response(body=body, content_type="application/octet-stream")


def unavailable(cause: str) -> HttpError:
    """Return the 503 error that asks the caller to try again in a second."""
    return HttpError(503, f"{cause}; ask again shortly", {"Retry-After": "1"})
