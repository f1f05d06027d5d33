"""The routes. All work on the index runs in threads, so that a slow query stalls no other."""

import asyncio
import json
import logging
from collections.abc import AsyncIterator, Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import asynccontextmanager, closing
from typing import Any, TypeVar

import msgspec
from msgspec import structs
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response, StreamingResponse
from starlette.routing import Route
from starlette.types import ASGIApp

from engine.documents.store import encode
from engine.errors import TiersearchError, UsageError
from engine.health.info import Info
from engine.queries.request import Request as Search
from engine.remote.protocol import messages, trees
from engine.remote.protocol.messages import GONE, PAGE_HITS, PAGE_IDS, PREPARING, Report, pack_found
from engine.remote.server.arguments import from_object, from_parameters, parse_json
from engine.remote.server.client_copy import ClientCopy
from engine.remote.server.guard import Guard, body_of, refusal
from engine.remote.server.metrics import MEDIA_TYPE, Measured, Metrics
from engine.remote.server.served_index import GoneError, ServedIndex

Result = TypeVar("Result")

_THREADS = 32
_TIDY_SECONDS = 1.0
_WAIT_SECONDS = 0.05
_BINARY = "application/octet-stream"

logger = logging.getLogger("tiersearch")


def application(index: ServedIndex, token: str | None) -> ASGIApp:
    """It closes the index when it stops."""
    api = _Api(index)
    routes = [
        Route("/search", api.search, methods=["GET", "POST"]),
        Route("/info", api.info),
        Route("/health", api.health),
        Route("/metrics", api.prometheus),
        Route(messages.STATUS, api.status),
        Route(messages.MANIFEST, api.manifest),
        Route(messages.FILE, api.file),
        Route(messages.FIND, api.find, methods=["POST"]),
        Route(messages.MATCHES, api.matches, methods=["POST"]),
        Route(messages.CORRECTION, api.correction, methods=["POST"]),
        Route(messages.DOCUMENT, api.document, methods=["POST"]),
        Route(messages.REPORT, api.report, methods=["POST"]),
    ]
    failures = dict.fromkeys((HTTPException, TiersearchError, Exception), _failure)
    app = Starlette(routes=routes, exception_handlers=failures, lifespan=api.lifespan)
    app.router.redirect_slashes = False
    return Measured(Guard(app, token), api.metrics, {route.path for route in routes})


class _Api:
    def __init__(self, index: ServedIndex) -> None:
        self._index, self.metrics = index, Metrics()
        self._threads = ThreadPoolExecutor(_THREADS, "search")

    @asynccontextmanager
    async def lifespan(self, app: Starlette) -> AsyncIterator[None]:
        async def keep_tidy() -> None:
            while True:
                await asyncio.sleep(_TIDY_SECONDS)
                await self._run(self._index.tidy)
                self.metrics.note_mismatches(
                    (await self._run(self._index.searcher.statistics)).incomplete
                )

        with closing(self._index):
            tidying = asyncio.create_task(keep_tidy())
            yield
            tidying.cancel()
            self._threads.shutdown(wait=False, cancel_futures=True)

    async def search(self, request: Request) -> Response:
        if request.method != "POST":
            arguments = from_parameters(request.query_params.multi_items(), PAGE_HITS)
        elif request.query_params:
            raise UsageError("a POST takes every option in its JSON body, and none in the URL")
        else:
            arguments = from_object(parse_json(await body_of(request)), PAGE_HITS)
        return await self._run(self._search, arguments)

    async def info(self, request: Request) -> Response:
        return _json(await self._run(self._info))

    async def health(self, request: Request) -> Response:
        """Without Tier 1 every answer is still right, so the server stays in service."""
        fault = (await self._run(self._info)).tier1_fault
        return _json({"status": "degraded" if fault else "ok"})

    async def prometheus(self, request: Request) -> Response:
        text = await self._run(lambda: self.metrics.text(self._info()))
        return Response(text, media_type=MEDIA_TYPE)

    async def status(self, request: Request) -> Response:
        return _json(await self._run(self._index.status))

    async def manifest(self, request: Request) -> Response:
        client_copy = await self._client_copy(request)
        return Response(client_copy.manifest, media_type="application/json")

    async def file(self, request: Request) -> Response:
        """The name is a key of the client_copy's own list, and never part of a path."""
        file = (await self._client_copy(request)).files.get(request.query_params.get("name", ""))
        if file is None:
            raise HTTPException(404, "clients receive no such file")
        return StreamingResponse(file.chunks(), 200, {"Content-Length": str(file.size)}, _BINARY)

    async def find(self, request: Request) -> Response:
        given = parse_json(await body_of(request))
        generation, everything = given.pop("generation", None), bool(given.pop("everything", False))
        arguments = from_object(given, PAGE_IDS if everything else PAGE_HITS)
        named = str(generation) if generation else None
        packed = await self._run(lambda: pack_found(self._index.find(arguments, named, everything)))
        return Response(packed, media_type=_BINARY)

    async def matches(self, request: Request) -> Response:
        given = parse_json(await body_of(request))
        query = trees.restore(given.get("query"))
        bitmap = await self._run(self._index.matches, str(given.get("generation")), query)
        return Response(bitmap, media_type=_BINARY)

    async def correction(self, request: Request) -> Response:
        arguments = from_object(parse_json(await body_of(request)), 0)
        found = await self._run(self._index.correction, arguments)
        return Response(json.dumps(found), media_type="application/json")

    async def document(self, request: Request) -> Response:
        id_ = str(parse_json(await body_of(request)).get("id"))
        return Response(encode(await self._run(self._index.document, id_)), media_type=_BINARY)

    async def report(self, request: Request) -> Response:
        try:
            report = msgspec.convert(parse_json(await body_of(request)), Report)
        except msgspec.ValidationError as error:
            raise UsageError(f"that is not a report of queries: {error}") from None
        self.metrics.reported.inc(await self._run(self._index.record, report))
        return _json({})

    def _search(self, arguments: Search) -> Response:
        result = self._index.searcher.search(arguments)
        self.metrics.searches.labels(result.tier).inc()
        try:
            return _json(result)
        except (TypeError, ValueError) as error:
            return refusal(422, f"JSON cannot carry a hit ({error}); leave that out with `fields`")

    def _info(self) -> Info:
        return structs.replace(self._index.info(), commonest_queries=[])

    async def _client_copy(self, request: Request) -> ClientCopy:
        future = await self._run(
            self._index.client_copy, request.query_params.get("generation", "")
        )
        if not future.done():
            await self._run(wait, [future], _WAIT_SECONDS)
        if not future.done():
            raise HTTPException(PREPARING, "the files are being prepared; ask again")
        return future.result()

    def _run(self, function: Callable[..., Result], *arguments: Any) -> Awaitable[Result]:
        return asyncio.get_running_loop().run_in_executor(self._threads, function, *arguments)


def _json(value: Any) -> Response:
    return Response(msgspec.json.encode(value), media_type="application/json")


async def _failure(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        if error.status_code == 404 and "endpoint" not in request.scope:
            return refusal(404, "there is no such path; try /search, /info, /health or /metrics")
        return refusal(error.status_code, error.detail, dict(error.headers or {}))
    if isinstance(error, UsageError | GoneError):
        return refusal(GONE if isinstance(error, GoneError) else 400, str(error))
    # The cause may name paths of this machine, so only its operator hears it.
    logger.error("%s failed: %s", request.scope["path"], error)
    return refusal(500, "the server could not answer; its log has the cause")
