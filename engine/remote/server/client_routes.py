"""The private routes that a connected index calls."""

import asyncio
import json
from collections.abc import AsyncIterator, Callable, Iterator
from typing import Any, TypeVar

import msgspec

from engine.documents.store import encode
from engine.errors import UsageError
from engine.queries.request import Request
from engine.remote.protocol import messages, trees
from engine.remote.protocol.messages import (
    BEHIND,
    PAGE_HITS,
    PAGE_IDS,
    PREPARING,
    Report,
    Wanted,
    pack_result,
)
from engine.remote.server.arguments import from_object, parse_json
from engine.remote.server.client_copy import ClientCopy, File
from engine.remote.server.http.calls import BINARY, JSON, Call, HttpError, Reply, Stream, as_json
from engine.remote.server.served_index import version_of
from engine.remote.server.service import Answer, Route, Service
from engine.search.snapshot import LocalSnapshot

Message = TypeVar("Message")
Handler = Callable[[Service, Call], Answer]

POST = ("POST",)
_WAIT_SECONDS = 0.05
_CHUNK = 2**18


def status(service: Service, call: Call) -> Answer:
    return service.chores.run(lambda: as_json(service.index.status()))


async def manifest(service: Service, call: Call) -> Reply:
    return Reply((await prepared(service, _message(call, Wanted, "request for a copy"))).encoded)


async def files(service: Service, call: Call) -> Reply:
    return await sent(service, _message(call, Wanted, "request for files"))


def find(service: Service, call: Call) -> Answer:
    request, generation = search_in(parse_json(call.body), PAGE_HITS)

    def answer(snapshot: LocalSnapshot) -> Reply:
        result = service.index.find(snapshot, request)
        return Reply(pack_result(version_of(snapshot), result), BINARY)

    if generation:
        return service.searches.run(lambda: answer(service.index.snapshot(generation)))
    return service.search(request, answer)


def ids(service: Service, call: Call) -> Answer:
    request, generation = search_in(parse_json(call.body), PAGE_IDS)

    def answer() -> Reply:
        snapshot = service.index.snapshot(generation)
        return Reply(encode((version_of(snapshot), service.index.ids(snapshot, request))), BINARY)

    return service.searches.run(answer)


def matches(service: Service, call: Call) -> Answer:
    given = parse_json(call.body)
    generation, query = str(given.get("generation")), trees.restore(given.get("query"))
    return service.searches.run(
        lambda: Reply(service.index.snapshot(generation).tier2.matches(query).serialize(), BINARY)
    )


def correction(service: Service, call: Call) -> Answer:
    request = from_object(parse_json(call.body), 0)

    def answer() -> Reply:
        snapshot = service.index.snapshot()
        version = msgspec.to_builtins(version_of(snapshot))
        return Reply(json.dumps((version, service.index.correction(snapshot, request))).encode())

    return service.searches.run(answer)


def document(service: Service, call: Call) -> Answer:
    id_ = str(parse_json(call.body).get("id"))

    def answer() -> Reply:
        snapshot = service.index.snapshot()
        return Reply(encode((version_of(snapshot), snapshot.tier2.document(id_))), BINARY)

    return service.searches.run(answer)


def report(service: Service, call: Call) -> Answer:
    def answer() -> Reply:
        recorded = service.index.record(_message(call, Report, "report of queries"))
        service.metrics.add("reported_queries", recorded)
        return as_json(version_of(service.index.snapshot()))

    return service.chores.run(answer)


def mismatch(path: str) -> str | None:
    """Why there is no such path, if it is one of another release's protocol."""
    prefix, _, ours = messages.ROOT.rpartition("/")
    theirs = path.removeprefix(f"{prefix}/").partition("/")[0]
    if not (theirs.isdecimal() and len(theirs) < 10) or int(theirs) == int(ours):
        return None
    older = "client" if int(theirs) < int(ours) else "server"
    return f"the client and the server are of different releases; upgrade the {older}'s tiersearch"


def search_in(given: dict[str, Any], most_hits: int) -> tuple[Request, str | None]:
    """A later piece of a long page names the generation of the first."""
    generation = given.pop("generation", None)
    return from_object(given, most_hits), str(generation) if generation else None


async def prepared(service: Service, wanted: Wanted) -> ClientCopy:
    future = await service.chores.run(service.index.client_copy, wanted.generation, wanted.fields)
    if not future.done():
        watched = asyncio.wrap_future(future)
        await asyncio.wait([watched], timeout=_WAIT_SECONDS)
        watched.add_done_callback(asyncio.Future.exception)  # which `future` reports
    if not future.done():
        raise HttpError(PREPARING, "the files are being prepared; ask again")
    return future.result()


async def sent(service: Service, wanted: Wanted) -> Reply:
    """A name is a key of the copy's own list, and never part of a path."""
    offered = (await prepared(service, wanted)).files
    if not offered.keys() >= set(wanted.names):
        raise HttpError(404, "clients receive no such file")
    listed = [offered[name] for name in wanted.names]

    async def chunks(source: Iterator[bytes]) -> AsyncIterator[bytes]:
        while chunk := await service.chores.run(lambda: next(source, None)):
            yield chunk

    return Reply(Stream(sum(file.size for file in listed), chunks(_joined(listed))), BINARY)


def _joined(listed: list[File]) -> Iterator[bytes]:
    pending = bytearray()
    for file in listed:
        for chunk in file.chunks():
            pending += chunk
            if len(pending) >= _CHUNK:
                yield bytes(pending)
                pending.clear()
    yield bytes(pending)


def _message(call: Call, kind: type[Message], what: str) -> Message:
    try:
        return msgspec.convert(parse_json(call.body), kind)
    except (msgspec.ValidationError, UnicodeError) as error:
        raise UsageError(f"that is not a {what}: {error}") from None


def _unless_behind(handler: Handler) -> Handler:
    """A client that has heard of a write from another worker or replica must not go back."""

    def answer(service: Service, call: Call) -> Answer:
        after = call.query.removeprefix("after=")
        least = int(after) if after.isdecimal() and len(after) < 20 else 0
        if least <= service.index.sequence:
            return handler(service, call)

        async def after_a_look() -> Reply:
            version = (await service.chores.run(service.index.status)).version
            if version.sequence < least:
                return Reply(msgspec.json.encode(version), JSON, BEHIND)
            reply = handler(service, call)
            return reply if isinstance(reply, Reply) else await reply

        return after_a_look()

    return answer


ROUTES = {
    messages.STATUS: Route(_unless_behind(status)),
    messages.MANIFEST: Route(_unless_behind(manifest), POST),
    messages.FILES: Route(_unless_behind(files), POST),
    messages.FIND: Route(_unless_behind(find), POST),
    messages.IDS: Route(_unless_behind(ids), POST),
    messages.MATCHES: Route(_unless_behind(matches), POST),
    messages.CORRECTION: Route(_unless_behind(correction), POST),
    messages.DOCUMENT: Route(_unless_behind(document), POST),
    messages.REPORT: Route(report, POST),
}
