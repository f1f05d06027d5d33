"""Answers the routes under `/client/1`, the protocol of the earliest clients.

Those read indexes of up to format 2. A client's *copy* is its download of Tier 1, the small index
that answers common queries. Tier 2, the full index, stays on the server. A *generation* is the
state of an index after one write. A *manifest* lists a generation's settings, and its files with
their sizes and checksums.
"""

import json

from aiohttp.web import Response
from msgspec import structs

from engine.documents.store import encode
from engine.remote.protocol.messages import FIRST_ROOT, PAGE_HITS, PAGE_IDS, CopyRequest
from engine.remote.server import client_routes
from engine.remote.server.arguments import from_object, parse_json
from engine.remote.server.calls import Call, HttpError, as_binary, as_json
from engine.remote.server.client_routes import POST, prepared_copy, read_search, stream_files
from engine.remote.server.served_index import version_of
from engine.remote.server.service import Route, Service, in_admin_pool, in_search_pool
from engine.search.snapshot import LocalSnapshot
from engine.storage import manifest as manifests
from engine.storage.manifest import Manifest

_FORMAT = 2


def status(service: Service, call: Call) -> Response:
    """Reply with the newest generation's name, and whether the server records queries."""
    now = service.index.status()
    _as_format_2(service.index.snapshot().generation.manifest)  # raises if the index is too new
    return as_json({"generation": now.version.generation, "records": now.records})


async def manifest(service: Service, call: Call) -> Response:
    """Reply with the manifest of a generation's copy."""
    copy = await prepared_copy(service, CopyRequest(call.parameter("generation")))
    return as_json(manifests.encode(_as_format_2(copy.manifest)))


async def file(service: Service, call: Call) -> Response:
    """Reply with one file of a copy."""
    return await stream_files(
        service, CopyRequest(call.parameter("generation"), None, (call.parameter("name"),))
    )


async def find(service: Service, call: Call) -> Response:
    """Reply with Tier 2's result for a search, or with every match's id."""
    given = parse_json(call.body)
    everything = bool(given.pop("everything", False))
    request, generation = read_search(given, PAGE_IDS if everything else PAGE_HITS)

    def answer(snapshot: LocalSnapshot) -> Response:
        name = version_of(snapshot).generation
        if everything:
            total, ids = service.index.ids(snapshot, request)
            return as_binary(encode((name, total, [(id_, 0.0, {}, None) for id_ in ids], {})))
        result = service.index.find(snapshot, request)
        hits = [
            (hit.id, hit.score, hit.document, hit.snippet and structs.astuple(hit.snippet))
            for hit in result.hits
        ]
        return as_binary(encode((name, result.total, hits, result.facets)))

    if everything:
        return await service.search_pool.run(lambda: answer(service.index.snapshot(generation)))
    return await service.search(request, answer, generation)


def correction(service: Service, call: Call) -> Response:
    """Reply with the corrected spelling of a query, if it has one."""
    version, text = service.index.correction(from_object(parse_json(call.body), 0))
    return as_json(json.dumps((version.generation, text)).encode())


def _as_format_2(manifest: Manifest) -> Manifest:
    """Return the manifest as format 2, or refuse if the index uses anything of a later one."""
    fields = manifest.contents.fields
    if fields.layout > _FORMAT or fields.synonyms:
        cause = f"its index has format {manifest.format}; upgrade the client's tiersearch"
        raise HttpError(403, cause)
    return structs.replace(manifest, format=min(manifest.format, _FORMAT))


ROUTES = {
    f"{FIRST_ROOT}/status": Route(in_admin_pool(status)),
    f"{FIRST_ROOT}/manifest": Route(manifest),
    f"{FIRST_ROOT}/file": Route(file),
    f"{FIRST_ROOT}/find": Route(find, POST),
    f"{FIRST_ROOT}/matches": Route(in_search_pool(client_routes.matches), POST),
    f"{FIRST_ROOT}/correction": Route(in_search_pool(correction), POST),
    f"{FIRST_ROOT}/report": Route(in_admin_pool(client_routes.report), POST),
}
