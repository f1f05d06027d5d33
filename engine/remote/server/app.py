"""Handles each request: reads it, checks who sent it, calls its route, and counts the reply."""

import asyncio
import logging
from time import perf_counter
from typing import cast

from aiohttp import HttpVersion11
from aiohttp.web import BaseRequest, HTTPRequestEntityTooLarge, RequestPayloadError, Response

from engine.errors import UsageError
from engine.remote.protocol.messages import BODY_BYTES, GONE
from engine.remote.server import client_routes, routes, v1
from engine.remote.server.calls import Call, HttpError, unavailable
from engine.remote.server.connections import HEAD_BYTES, Connection, Connections
from engine.remote.server.guard import Guard
from engine.remote.server.held_generations import GoneError
from engine.remote.server.metrics import CALLER_LEFT
from engine.remote.server.service import Service

_ROUTES = routes.ROUTES | client_routes.ROUTES | v1.ROUTES
_OTHER = "other"
PATHS = (*_ROUTES, _OTHER)
"""The values of the `path` label in metrics. Unknown paths share one, so that they stay few."""

logger = logging.getLogger("tiersearch")


async def handle(
    service: Service, guard: Guard, connections: Connections, request: BaseRequest
) -> Response:
    """Answer one request."""
    if request.transport is None:
        raise asyncio.CancelledError  # the caller left before this task's first turn
    started, connection = perf_counter(), cast(Connection, request.transport.get_protocol())
    connection.begin_request()
    url, is_admitted, status = request.rel_url, connection in connections.admitted, None
    call = Call(request.method, url.raw_path, url.raw_query_string, request.headers)
    route = routes.DOCUMENTS if call.path.startswith(routes.DOCUMENTS) else call.path
    route = route if route in _ROUTES else _OTHER
    try:
        if not is_admitted and route != "/health":
            raise unavailable("the server has too many connections")
        _check_head(request)
        if request.body_exists:
            call.body = await _read_body(request)
        connection.is_answering = True
        reply = await _answer(service, guard, route, call)
    except asyncio.CancelledError:  # only at a shutdown is anyone still there to hear the reply
        reply, status = unavailable("the server is stopping").reply(), CALLER_LEFT
    except BaseException as error:  # a Tantivy panic is no Exception
        reply = _failure(route, error).reply()
    service.metrics.add_request(route, status or reply.status, perf_counter() - started)
    # Any write may change any answer, and a cache in between would hide that.
    reply.headers["Cache-Control"], reply.headers["Server"] = "no-store", "tiersearch"
    if cors := guard.cors_headers(call):
        reply.headers.update(cors)
    was_read = connection.is_answering
    if connections.is_stopping or connection.is_half_closed or not (was_read and is_admitted):
        reply.force_close()
    if not (was_read and isinstance(reply.body, bytes)):  # else aiohttp sends it in this turn
        try:
            await reply.prepare(request)
            await reply.write_eof()
        except Exception as error:
            if not isinstance(error, ConnectionError):
                logger.error("%s failed: %s", route, error)
            connection.abort()  # the only way left to say that the reply is not whole
            raise asyncio.CancelledError from None
    connection.end_request()
    if not was_read:
        connection.hang_up()
    return reply


def _check_head(request: BaseRequest) -> None:
    """Raise HttpError if the request asks for a tunnel, or its URL and headers are too long."""
    if request.method == "CONNECT":
        raise HttpError(400, "this server is no proxy")
    size = len(request.raw_path)
    if size > HEAD_BYTES:
        raise HttpError(414, f"the URL is longer than {HEAD_BYTES:,} bytes")
    for name, value in request.raw_headers:
        size += len(name) + len(value) + len(b": \r\n")
    if size > HEAD_BYTES:
        raise HttpError(431, f"the URL and headers are longer than {HEAD_BYTES:,} bytes")


async def _read_body(request: BaseRequest) -> bytes:
    """Return a request's body, or raise HttpError if it is too large or malformed."""
    if request.content.is_eof():  # it came with the head, as nearly all do
        if len(body := request.content.read_nowait()) <= BODY_BYTES:
            return body
    elif (request.content_length or 0) <= BODY_BYTES:
        expects = request.headers.get("Expect", "").lower() == "100-continue"
        if expects and request.transport and request.version >= HttpVersion11:
            request.transport.write(b"HTTP/1.1 100 Continue\r\n\r\n")
        try:
            return await request.read()  # whose own limit is BODY_BYTES
        except (RequestPayloadError, ConnectionError):
            raise HttpError(400, "the body is not valid HTTP, or was cut short") from None
        except HTTPRequestEntityTooLarge:
            pass
    raise HttpError(413, f"the body is larger than {BODY_BYTES:,} bytes")


async def _answer(service: Service, guard: Guard, path: str, call: Call) -> Response:
    """Check that the caller may ask, and return the reply of the route at `path`."""
    if call.method == "OPTIONS" and "Access-Control-Request-Method" in call.headers:
        return guard.preflight(call)
    guard.check(call)
    if (route := _ROUTES.get(path)) is None:
        known = "try /search, /suggest, /documents/ID, /info, /health or /metrics"
        cause = client_routes.release_mismatch(call.path) or f"there is no such path; {known}"
        raise HttpError(404, cause)
    if call.method not in route.methods:
        allowed = ", ".join(route.methods)
        raise HttpError(405, f"Method Not Allowed; use {allowed}", {"Allow": allowed})
    return await route.answer(service, call)


def _failure(path: str, error: BaseException) -> HttpError:
    """Return the error to send for an exception, and log it if it is the server's fault."""
    if isinstance(error, HttpError):
        return error
    if isinstance(error, UsageError | GoneError):
        return HttpError(GONE if isinstance(error, GoneError) else 400, str(error))
    # The cause may name paths of this machine, so only its operator hears it.
    logger.error("%s failed: %s: %s", path, type(error).__name__, error)
    return HttpError(500, "the server could not answer; its log has the cause")
