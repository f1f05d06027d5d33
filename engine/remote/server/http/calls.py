"""A request and its reply, as routes see them."""

from collections.abc import AsyncIterator
from typing import Any
from urllib.parse import unquote

import msgspec
from msgspec import Struct

JSON, BINARY = "application/json", "application/octet-stream"


class Stream(Struct):
    size: int
    chunks: AsyncIterator[bytes]


class Reply(Struct):
    body: bytes | Stream
    media_type: str = JSON
    status: int = 200
    headers: dict[str, str] = {}


class HttpError(Exception):
    def __init__(self, status: int, cause: str, headers: dict[str, str] | None = None) -> None:
        super().__init__(cause)
        self.status, self.headers = status, headers or {}

    def reply(self) -> Reply:
        cause = str(self).encode(errors="replace").decode()
        return Reply(msgspec.json.encode({"error": cause}), JSON, self.status, self.headers)


class Call(Struct):
    method: str
    path: str
    query: str
    """Both are still percent-encoded."""
    headers: dict[bytes, bytes]
    """By their names in lower case."""
    body: bytes
    keep_alive: bool
    error: HttpError | None = None
    """Why the request was not read to its end."""

    def parameters(self) -> list[tuple[str, str | None]]:
        """A name without `=` has None for its value."""
        found = []
        for part in self.query.replace("+", " ").split("&"):
            name, equals, text = part.partition("=")
            if part:
                found.append((unquote(name), unquote(text) if equals else None))
        return found

    def parameter(self, name: str) -> str:
        return dict(self.parameters()).get(name) or ""


def as_json(value: Any) -> Reply:
    return Reply(msgspec.json.encode(value))


def unavailable(cause: str) -> HttpError:
    return HttpError(503, f"{cause}; ask again shortly", {"Retry-After": "1"})
