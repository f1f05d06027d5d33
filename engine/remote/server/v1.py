"""The first protocol, for clients of earlier releases. They read indexes of up to format 2."""

import json

from msgspec import structs

from engine.documents.store import encode
from engine.remote.protocol.messages import FIRST_ROOT, PAGE_HITS, PAGE_IDS, Wanted
from engine.remote.server import client_routes
from engine.remote.server.arguments import from_object, parse_json
from engine.remote.server.client_routes import POST, prepared, search_in, sent
from engine.remote.server.http.calls import BINARY, Call, HttpError, Reply, as_json
from engine.remote.server.served_index import version_of
from engine.remote.server.service import Answer, Route, Service
from engine.search.snapshot import LocalSnapshot
from engine.storage import manifest as manifests
from engine.storage.manifest import Manifest

_FORMAT = 2


def status(service: Service, call: Call) -> Answer:
    def answer() -> Reply:
        now = service.index.status()
        _readable(service.index.snapshot().generation.manifest)
        return as_json({"generation": now.version.generation, "records": now.records})

    return service.chores.run(answer)


async def manifest(service: Service, call: Call) -> Reply:
    copy = await prepared(service, Wanted(call.parameter("generation")))
    return Reply(manifests.encode(_readable(copy.manifest)))


def file(service: Service, call: Call) -> Answer:
    return sent(service, Wanted(call.parameter("generation"), None, (call.parameter("name"),)))


def find(service: Service, call: Call) -> Answer:
    given = parse_json(call.body)
    everything = bool(given.pop("everything", False))
    request, generation = search_in(given, PAGE_IDS if everything else PAGE_HITS)

    def answer(snapshot: LocalSnapshot) -> Reply:
        name = version_of(snapshot).generation
        if everything:
            total, ids = service.index.ids(snapshot, request)
            return Reply(encode((name, total, [(id_, 0.0, {}, None) for id_ in ids], {})), BINARY)
        result = service.index.find(snapshot, request)
        hits = [
            (hit.id, hit.score, hit.document, hit.snippet and structs.astuple(hit.snippet))
            for hit in result.hits
        ]
        return Reply(encode((name, result.total, hits, result.facets)), BINARY)

    if generation or everything:
        return service.searches.run(lambda: answer(service.index.snapshot(generation)))
    return service.search(request, answer)


def correction(service: Service, call: Call) -> Answer:
    request = from_object(parse_json(call.body), 0)

    def answer() -> Reply:
        snapshot = service.index.snapshot()
        found = version_of(snapshot).generation, service.index.correction(snapshot, request)
        return Reply(json.dumps(found).encode())

    return service.searches.run(answer)


def _readable(manifest: Manifest) -> Manifest:
    """An index that uses nothing of a later format is offered in the one that they know."""
    fields = manifest.contents.fields
    if fields.layout > _FORMAT or fields.synonyms:
        cause = f"its index has format {manifest.format}; upgrade the client's tiersearch"
        raise HttpError(403, cause)
    return structs.replace(manifest, format=min(manifest.format, _FORMAT))


ROUTES = {
    f"{FIRST_ROOT}/status": Route(status),
    f"{FIRST_ROOT}/manifest": Route(manifest),
    f"{FIRST_ROOT}/file": Route(file),
    f"{FIRST_ROOT}/find": Route(find, POST),
    f"{FIRST_ROOT}/matches": Route(client_routes.matches, POST),
    f"{FIRST_ROOT}/correction": Route(correction, POST),
    f"{FIRST_ROOT}/report": Route(client_routes.report, POST),
}
