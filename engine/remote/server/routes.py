"""The documented routes, for programs in any language."""

from typing import Any
from urllib.parse import unquote

from msgspec import structs

from engine.errors import UsageError
from engine.remote.protocol.messages import PAGE_HITS
from engine.remote.server.arguments import IGNORED, from_object, from_parameters, parse_json
from engine.remote.server.http.calls import Call, HttpError, Reply, as_json
from engine.remote.server.metrics import MEDIA_TYPE
from engine.remote.server.service import Answer, Route, Service
from engine.search.snapshot import LocalSnapshot

DOCUMENTS = "/documents/"
"""An id follows."""


def search(service: Service, call: Call) -> Answer:
    if call.method != "POST":
        request = from_parameters(call.parameters(), PAGE_HITS)
    elif any(name != IGNORED for name, _ in call.parameters()):
        raise UsageError("a POST takes every option in its JSON body, and none in the URL")
    else:
        request = from_object(parse_json(call.body), PAGE_HITS)

    def answer(snapshot: LocalSnapshot) -> Reply:
        result = service.index.searcher.search(request, snapshot=snapshot)
        service.metrics.add(("tier", result.tier))
        return _carrying(result, "a hit", "leave that out with `fields`")

    return service.search(request, answer)


def document(service: Service, call: Call) -> Answer:
    id_ = unquote(call.path.removeprefix(DOCUMENTS))

    def answer() -> Reply:
        if (found := service.index.document(id_)) is None:
            raise HttpError(404, f"no document has the id {id_!r:.100}")
        return _carrying(found, "this document", "read it from Python")

    return service.searches.run(answer)


def info(service: Service, call: Call) -> Answer:
    return service.chores.run(
        lambda: as_json(structs.replace(service.index.info(), commonest_queries=[]))
    )


def health(service: Service, call: Call) -> Answer:
    """A degraded server still answers rightly from what it holds, so it stays in service."""
    return as_json({"status": "degraded" if service.index.degraded else "ok"})


def metrics(service: Service, call: Call) -> Answer:
    def answer() -> Reply:
        snapshot = service.index.searcher.follower.current()
        manifest = snapshot.generation.manifest
        documents = {1: manifest.tier1.documents, 2: manifest.contents.size.documents}
        text = service.metrics.text(documents, not snapshot.fault, bool(service.index.degraded))
        return Reply(text, MEDIA_TYPE)

    service.metrics.note_queue(service.searches.waiting)
    return service.chores.run(answer)


def _carrying(value: Any, what: str, remedy: str) -> Reply:
    try:
        return as_json(value)
    except (TypeError, ValueError) as error:
        raise HttpError(422, f"JSON cannot carry {what} ({error}); {remedy}") from None


ROUTES = {
    "/search": Route(search, ("GET", "HEAD", "POST")),
    DOCUMENTS: Route(document),
    "/info": Route(info),
    "/health": Route(health),
    "/metrics": Route(metrics),
}
