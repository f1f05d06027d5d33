"""Answers the documented routes, for programs in any language."""

from typing import Any
from urllib.parse import unquote

from aiohttp.web import Response
from msgspec import structs

from engine.errors import UsageError
from engine.health.info import info as describe
from engine.remote.protocol.messages import PAGE_HITS
from engine.remote.server.arguments import IGNORED, from_object, from_parameters, parse_json
from engine.remote.server.calls import Call, HttpError, as_json
from engine.remote.server.metrics import MEDIA_TYPE
from engine.remote.server.service import Route, Service, in_admin_pool, in_search_pool
from engine.search.snapshot import LocalSnapshot

DOCUMENTS = "/documents/"
"""The start of a document's path. Its id follows."""


async def search(service: Service, call: Call) -> Response:
    """Reply with the result of the search in the URL's parameters, or in a POST's body."""
    if call.method != "POST":
        request = from_parameters(call.parameters(), PAGE_HITS)
    elif any(name != IGNORED for name, _ in call.parameters()):
        raise UsageError("a POST takes every option in its JSON body, and none in the URL")
    else:
        request = from_object(parse_json(call.body), PAGE_HITS)

    def answer(snapshot: LocalSnapshot) -> Response:
        result = service.index.searcher.search(request, snapshot=snapshot)
        service.metrics.add(("tier", result.tier))
        return _as_json_or_422(result, "a hit", "leave that out with `fields`")

    return await service.search(request, answer)


async def suggest(service: Service, call: Call) -> Response:
    """Reply with the suggestions for the text in the parameter `q`, up to `limit` of them."""
    given = dict(call.parameters())
    if unknown := given.keys() - {"q", "limit", IGNORED}:
        raise UsageError(f"there is no option {min(unknown)!r:.60}; choose from q, limit")
    limit = given.get("limit") or "5"
    request = from_parameters([("q", given.get("q")), ("limit", limit)], PAGE_HITS)
    complete = service.index.searcher.suggest
    found = await service.search_pool.run(complete, request.query, request.limit)
    return as_json({"suggestions": found})


def document(service: Service, call: Call) -> Response:
    """Reply with the document whose id ends the path."""
    id_ = unquote(call.path.removeprefix(DOCUMENTS))
    if (found := service.index.document(id_)) is None:
        raise HttpError(404, f"no document has the id {id_!r:.100}")
    return _as_json_or_422(found, "this document", "read it from Python")


def info(service: Service, call: Call) -> Response:
    """Reply with the index's description, without the queries of its log."""
    return as_json(structs.replace(describe(service.index.snapshot()), commonest_queries=[]))


async def health(service: Service, call: Call) -> Response:
    """Reply "ok" or "degraded". Both are 200, since a degraded server still answers rightly."""
    return as_json({"status": "degraded" if service.index.degraded else "ok"})


async def metrics(service: Service, call: Call) -> Response:
    """Reply with the metrics of all workers."""

    def answer() -> Response:
        snapshot = service.index.searcher.follower.current()
        manifest = snapshot.generation.manifest
        documents = {1: manifest.tier1.documents, 2: manifest.contents.size.documents}
        text = service.metrics.text(documents, not snapshot.fault, bool(service.index.degraded))
        return Response(body=text, headers={"Content-Type": MEDIA_TYPE})

    service.publish_queue_length()
    return await service.admin_pool.run(answer)


def _as_json_or_422(value: Any, what: str, remedy: str) -> Response:
    try:
        return as_json(value)
    except (TypeError, ValueError) as error:
        raise HttpError(422, f"JSON cannot carry {what} ({error}); {remedy}") from None


ROUTES = {
    "/search": Route(search, ("GET", "HEAD", "POST")),
    "/suggest": Route(suggest),
    DOCUMENTS: Route(in_search_pool(document)),
    "/info": Route(in_admin_pool(info)),
    "/health": Route(health),
    "/metrics": Route(metrics),
}
