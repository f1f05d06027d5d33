"""The private routes that a connected index calls."""

import asyncio
import json
from collections.abc import AsyncIterator

import msgspec

from engine.documents.store import encode
from engine.errors import UsageError
from engine.remote.protocol import messages, trees
from engine.remote.protocol.messages import PAGE_HITS, PAGE_IDS, PREPARING, Report, pack_found
from engine.remote.server.arguments import from_object, parse_json
from engine.remote.server.client_copy import ClientCopy, File
from engine.remote.server.http.calls import BINARY, Call, HttpError, Reply, Stream, as_json
from engine.remote.server.service import Answer, Route, Service
from engine.search.snapshot import LocalSnapshot

_WAIT_SECONDS = 0.05
_POST = ("POST",)


def status(service: Service, call: Call) -> Answer:
    return service.chores.run(lambda: as_json(service.index.status()))


async def manifest(service: Service, call: Call) -> Reply:
    return Reply((await _client_copy(service, call)).manifest)


async def file(service: Service, call: Call) -> Reply:
    """The name is a key of the copy's own list, and never part of a path."""
    file = (await _client_copy(service, call)).files.get(call.parameter("name"))
    if file is None:
        raise HttpError(404, "clients receive no such file")
    return Reply(Stream(file.size, _chunks(service, file)), BINARY)


def find(service: Service, call: Call) -> Answer:
    given = parse_json(call.body)
    generation, everything = given.pop("generation", None), bool(given.pop("everything", False))
    request = from_object(given, PAGE_IDS if everything else PAGE_HITS)
    named = str(generation) if generation else None

    def answer(snapshot: LocalSnapshot | None = None) -> Reply:
        return Reply(pack_found(service.index.find(request, named, everything, snapshot)), BINARY)

    return service.searches.run(answer) if named or everything else service.search(request, answer)


async def matches(service: Service, call: Call) -> Reply:
    given = parse_json(call.body)
    generation, query = str(given.get("generation")), trees.restore(given.get("query"))
    return Reply(await service.searches.run(service.index.matches, generation, query), BINARY)


def correction(service: Service, call: Call) -> Answer:
    request = from_object(parse_json(call.body), 0)
    return service.searches.run(
        lambda: Reply(json.dumps(service.index.correction(request)).encode())
    )


def document(service: Service, call: Call) -> Answer:
    id_ = str(parse_json(call.body).get("id"))
    return service.searches.run(lambda: Reply(encode(service.index.document(id_)), BINARY))


def report(service: Service, call: Call) -> Answer:
    def answer() -> Reply:
        try:
            report = msgspec.convert(parse_json(call.body), Report)
        except msgspec.ValidationError as error:
            raise UsageError(f"that is not a report of queries: {error}") from None
        service.metrics.add("reported_queries", service.index.record(report))
        return as_json({})

    return service.chores.run(answer)


def mismatch(path: str) -> str | None:
    """Why there is no such path, if it is one of another release's protocol."""
    prefix, _, ours = messages.ROOT.rpartition("/")
    theirs = path.removeprefix(f"{prefix}/").partition("/")[0]
    if not (theirs.isdecimal() and len(theirs) < 10) or int(theirs) == int(ours):
        return None
    older = "client" if int(theirs) < int(ours) else "server"
    return f"the client and the server are of different releases; upgrade the {older}'s tiersearch"


async def _client_copy(service: Service, call: Call) -> ClientCopy:
    future = await service.chores.run(service.index.client_copy, call.parameter("generation"))
    if not future.done():
        await asyncio.wait([asyncio.wrap_future(future)], timeout=_WAIT_SECONDS)
    if not future.done():
        raise HttpError(PREPARING, "the files are being prepared; ask again")
    return future.result()


async def _chunks(service: Service, file: File) -> AsyncIterator[bytes]:
    chunks = iter(file.chunks())
    while (chunk := await service.chores.run(lambda: next(chunks, None))) is not None:
        yield chunk


ROUTES = {
    messages.STATUS: Route(status),
    messages.MANIFEST: Route(manifest),
    messages.FILE: Route(file),
    messages.FIND: Route(find, _POST),
    messages.MATCHES: Route(matches, _POST),
    messages.CORRECTION: Route(correction, _POST),
    messages.DOCUMENT: Route(document, _POST),
    messages.REPORT: Route(report, _POST),
}
